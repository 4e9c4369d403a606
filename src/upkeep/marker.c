#include "src/upkeep/marker.h"

#include <stdlib.h>

#include "base/array.h"
#include "src/snapshot/tree.h"

enum {
    BLOCK_CACHE_BYTES = 32 << 20
};

struct open_directory {
    struct chunk_place place;
    /* The walk's reader takes copies that are not to be marked, so it may not notice this. */
    bool lacks_chunk;
};

/*
 * A directory or a recipe node is noted as walked when it is entered. If damage turns up below it,
 * the note is taken back. The two have a set each, so that a chunk that has served as one cannot
 * hide the other.
 */
struct marker {
    struct store *store;
    struct marker_options options;
    struct store_reader *reader;
    struct chunk_marks *live;
    struct chunk_marks *walked_directories;
    struct chunk_marks *walked_nodes;

    struct open_directory *open_directories;
    size_t depth;
    size_t depth_capacity;

    /* Of the content that is being walked. */
    enum chunk_kind kind;
    struct chunk_place open_nodes[CONTENT_MAX_HEIGHT + 1]; /* by height */
    uint8_t lowest_open;
    uint8_t height;
    uint64_t bytes_added;
    struct error damage;
};

/* A place that is in no set. */
static const struct chunk_place nowhere = {.container = UINT32_MAX};

bool marker_new(struct store *store, const struct marker_options *options, struct marker **out,
                struct error *err)
{
    struct marker *marker = malloc(sizeof *marker);

    if (!marker)
        return fail_memory(err);
    *marker = (struct marker){.store = store, .options = *options};
    if (!store_reader_new(store, BLOCK_CACHE_BYTES, &marker->reader, err) ||
        !chunk_marks_new(&marker->live, err) ||
        !chunk_marks_new(&marker->walked_directories, err) ||
        !chunk_marks_new(&marker->walked_nodes, err)) {
        marker_free(marker);
        return false;
    }
    *out = marker;
    return true;
}

void marker_free(struct marker *marker)
{
    if (!marker)
        return;
    store_reader_free(marker->reader);
    chunk_marks_free(marker->live);
    chunk_marks_free(marker->walked_directories);
    chunk_marks_free(marker->walked_nodes);
    free(marker->open_directories);
    free(marker);
}

static void note_damage(struct marker *marker, const struct error *cause)
{
    error_copy(&marker->damage, cause);
    for (size_t height = marker->lowest_open; height <= marker->height; height++)
        chunk_marks_remove(marker->walked_nodes, &marker->open_nodes[height]);
}

/* Gives `nowhere` for a chunk that is missing, which is damage and no failure. */
static bool mark_chunk(struct marker *marker, enum chunk_kind kind, const struct chunk_id *id,
                       struct chunk_place *place, struct error *err)
{
    const struct marker_options *options = &marker->options;
    struct error cause;

    error_clear(&cause);
    if (store_locate_intact(marker->store, options->lost, kind, id, place, &cause)) {
        if (kind == CHUNK_DATA &&
            (!chunk_marks_has(marker->live, place) || chunk_marks_has_as_base(marker->live, place)))
            marker->bytes_added += place->length;
        return store_mark(marker->store, marker->live, options->lost, kind, place, err);
    }
    if (cause.code != ERROR_DAMAGED)
        return fail_with(err, &cause);
    *place = nowhere;
    note_damage(marker, &cause);
    return !options->missing || options->missing(options->context, kind, id, err);
}

static bool visit_piece(void *context, const struct piece *piece, struct error *err)
{
    struct marker *marker = context;
    struct chunk_place place;

    if (piece->is_hole)
        return true;
    if (!mark_chunk(marker, marker->kind, &piece->id, &place, err))
        return false;
    if (place.container != nowhere.container && place.length != piece->length) {
        struct error cause = {0};
        error_set(&cause, ERROR_DAMAGED, "a chunk is not as long as its recipe says");
        note_damage(marker, &cause);
    }
    return true;
}

static bool visit_node(void *context, const struct content *node, bool *skip, struct error *err)
{
    struct marker *marker = context;
    struct chunk_place place;

    marker->lowest_open = (uint8_t)(node->height + 1);
    if (!observer_continue(store_observer(marker->store), err) ||
        !mark_chunk(marker, CHUNK_META, &node->id, &place, err))
        return false;
    *skip = place.container == nowhere.container ||
            (marker->kind == CHUNK_DATA && chunk_marks_has(marker->walked_nodes, &place));
    if (*skip)
        return true;
    marker->lowest_open = node->height;
    marker->open_nodes[node->height] = marker->kind == CHUNK_DATA ? place : nowhere;
    return marker->kind != CHUNK_DATA || chunk_marks_add(marker->walked_nodes, &place, err);
}

/* Leaves in `marker->damage` the first damage that it met. */
static bool mark_content(struct marker *marker, enum chunk_kind kind, const struct content *content,
                         struct error *err)
{
    const struct recipe_visitor visitor = {visit_piece, visit_node, marker};
    struct error cause;

    error_clear(&cause);
    error_clear(&marker->damage);
    marker->kind = kind;
    marker->height = content->height;
    marker->lowest_open = (uint8_t)(content->height + 1);
    marker->bytes_added = 0;
    if (recipe_walk(marker->reader, content, 0, content->size, &visitor, &cause))
        return true;
    if (cause.code != ERROR_DAMAGED)
        return fail_with(err, &cause);
    note_damage(marker, &cause);
    return true;
}

static bool report_damage(struct marker *marker, const char *path, bool is_directory,
                          const struct error *cause, struct error *err)
{
    for (size_t i = 0; i < marker->depth; i++)
        chunk_marks_remove(marker->walked_directories, &marker->open_directories[i].place);
    if (marker->options.damaged)
        return marker->options.damaged(marker->options.context, path, is_directory, cause, err);
    return fail(err, ERROR_DAMAGED, "%s: %s", *path ? path : ".", cause->message);
}

static bool enter_file(struct marker *marker, const char *path, const struct entry *entry,
                       struct error *err)
{
    const struct marker_options *options = &marker->options;

    return mark_content(marker, CHUNK_DATA, &entry->content, err) &&
           (!marker->bytes_added || !options->added ||
            options->added(options->context, path, marker->bytes_added, err)) &&
           (marker->damage.code == ERROR_NONE ||
            report_damage(marker, path, false, &marker->damage, err));
}

static bool enter_directory(struct marker *marker, const struct entry *entry, bool *skip,
                            struct error *err)
{
    struct chunk_place place = nowhere;
    struct error cause = {0};

    if (!store_locate_intact(marker->store, marker->options.lost, CHUNK_META, &entry->content.id,
                             &place, &cause)) {
        if (cause.code != ERROR_DAMAGED)
            return fail_with(err, &cause);
        place = nowhere;
    }
    *skip = chunk_marks_has(marker->walked_directories, &place);
    if (*skip)
        return true;
    if (!observer_continue(store_observer(marker->store), err) ||
        !array_reserve(&marker->open_directories, &marker->depth_capacity, marker->depth + 1,
                       sizeof *marker->open_directories, err))
        return false;
    if ((place.container != nowhere.container &&
         !chunk_marks_add(marker->walked_directories, &place, err)) ||
        !mark_content(marker, CHUNK_META, &entry->content, err))
        return false;
    marker->open_directories[marker->depth++] =
        (struct open_directory){place, marker->damage.code != ERROR_NONE};
    return true;
}

static bool enter(void *context, const char *path, const struct entry *entry, bool *skip,
                  struct error *err)
{
    if (entry->content.size == 0) {
        *skip = true;
        return true;
    }
    return entry->type == ENTRY_DIRECTORY ? enter_directory(context, entry, skip, err)
                                          : enter_file(context, path, entry, err);
}

static bool listing_is_damaged(void *context, const char *path, const struct error *cause,
                               struct error *err)
{
    struct marker *marker = context;

    marker->open_directories[marker->depth - 1].lacks_chunk = false;
    return report_damage(marker, path, true, cause, err);
}

static bool leave(void *context, const char *path, const struct entry *entry, struct error *err)
{
    struct marker *marker = context;

    (void)entry;
    if (marker->open_directories[marker->depth - 1].lacks_chunk) {
        struct error cause = {0};
        error_set(&cause, ERROR_DAMAGED, "a chunk of its listing has no sound copy");
        if (!listing_is_damaged(marker, path, &cause, err))
            return false;
    }
    marker->depth--;
    return true;
}

bool marker_mark(struct marker *marker, const struct entry *root, struct error *err)
{
    const struct tree_visitor visitor = {enter, leave, listing_is_damaged, marker};

    return tree_walk(marker->reader, root, "", &visitor, err);
}

const struct chunk_marks *marker_marks(const struct marker *marker)
{
    return marker->live;
}
