#include "src/rewrite/remover.h"

#include <stdlib.h>

#include "base/file.h"
#include "base/set.h"
#include "src/inspect/diff.h"
#include "src/snapshot/tree.h"

/* What became of one listing at one path. */
struct visit {
    const char *root;
    const char *path;
    struct content before;
    struct content after;
    uint64_t files;
    uint64_t bytes;
    uint32_t marks;
};

struct level {
    const struct entry *directory; /* lasts, since its parent's listing is not read meanwhile */
    struct tree_reader *listing;
    struct tree_writer *writer; /* NULL while nothing in it has changed */
    size_t path_length;
    uint32_t marks; /* to add */
};

struct remover {
    struct store_reader *reader;
    struct content_sink *sink;
    struct removals *removals;
    struct set removal_set;
    struct set visits;

    const char *root;
    struct patterns *patterns;
    struct entry *tree;
    struct buffer path;
    struct level *levels;
    size_t depth;
    size_t capacity;
};

static int compare_removals(const void *left_item, const void *right_item)
{
    const struct removal *left = left_item;
    const struct removal *right = right_item;
    const int order = strcmp(left->path, right->path);

    return order                       ? order
           : left->type != right->type ? COMPARE(left->type, right->type)
                                       : content_compare(&left->content, &right->content);
}

static int compare_listed(const void *left, const void *right)
{
    return compare_removals(*(struct removal *const *)left, *(struct removal *const *)right);
}

void removals_sort(struct removals *removals)
{
    array_sort((void *)removals->items, removals->count, sizeof(struct removal *), compare_listed);
}

static void removal_free(struct removal *removal)
{
    if (removal)
        free(removal->path);
    free(removal);
}

void removals_free(struct removals *removals)
{
    for (size_t i = 0; i < removals->count; i++)
        removal_free(removals->items[i]);
    free((void *)removals->items);
    *removals = (struct removals){0};
}

static bool note_removal(struct remover *remover, const char *path, const struct entry *entry,
                         struct error *err)
{
    struct removals *list = remover->removals;
    const bool is_directory = entry->type == ENTRY_DIRECTORY;

    if (!array_reserve((void *)&list->items, &list->capacity, list->count + 1,
                       sizeof(struct removal *), err))
        return false;
    struct removal *removal = malloc(sizeof *removal);
    if (!removal)
        return fail_memory(err);
    *removal = (struct removal){path_join(remover->root, path), entry->type, entry->content,
                                is_directory ? entry->total_files : 1,
                                is_directory ? entry->total_bytes : entry->content.size};
    const struct removal *found = removal->path ? set_add(&remover->removal_set, removal) : NULL;
    const bool ok = found || fail_memory(err);
    if (found == removal)
        list->items[list->count++] = removal;
    else
        removal_free(removal);
    return ok;
}

static int compare_visits(const void *left_item, const void *right_item)
{
    const struct visit *left = left_item;
    const struct visit *right = right_item;
    int order = content_compare(&left->before, &right->before);

    if (order == 0)
        order = strcmp(left->path, right->path);
    return order ? order : strcmp(left->root, right->root);
}

static bool remember(struct remover *remover, const struct visit *visit, struct error *err)
{
    const size_t path_size = strlen(visit->path) + 1;
    struct visit *kept = malloc(sizeof *kept + path_size);

    if (!kept)
        return fail_memory(err);
    *kept = *visit;
    kept->path = memcpy(kept + 1, visit->path, path_size);
    if (set_add(&remover->visits, kept))
        return true;
    free(kept);
    return fail_memory(err);
}

/* Most directories stay as they are, so a new listing begins only at the first change, `name`. */
static bool diverge(struct remover *remover, struct level *level, const char *name,
                    struct error *err)
{
    struct tree_reader *earlier = NULL;
    const struct entry *entry = NULL;

    if (level->writer)
        return true;
    bool ok = tree_writer_new(remover->sink, &level->writer, err) &&
              tree_reader_new(remover->reader, &level->directory->content, true, &earlier, err);
    while (ok && (ok = tree_reader_next(earlier, &entry, err)) && entry &&
           strcmp(entry->name, name) < 0)
        ok = tree_writer_add(level->writer, entry, err);
    tree_reader_free(earlier);
    return ok;
}

static bool keep(struct level *level, const struct entry *entry, struct error *err)
{
    return !level->writer || tree_writer_add(level->writer, entry, err);
}

/* Hands a directory, as its visit left it, to its parent. */
static bool settle(struct remover *remover, const struct entry *directory,
                   const struct visit *visit, struct error *err)
{
    struct entry settled = *directory;

    settled.content = visit->after;
    settled.total_files = visit->files;
    settled.total_bytes = visit->bytes;
    settled.marks |= visit->marks;
    if (remover->depth == 0) {
        *remover->tree = settled;
        return true;
    }
    struct level *parent = &remover->levels[remover->depth - 1];
    return (content_equal(&visit->before, &visit->after) ||
            diverge(remover, parent, directory->name, err)) &&
           keep(parent, &settled, err);
}

static bool enter(struct remover *remover, const char *path, const struct entry *directory,
                  struct error *err)
{
    const struct visit key = {.root = remover->root, .path = path, .before = directory->content};
    const struct visit *earlier = set_find(&remover->visits, &key);
    struct level level = {.directory = directory, .path_length = remover->path.length};

    if (earlier)
        return settle(remover, directory, earlier, err);
    if (remover->depth > TREE_MAX_DEPTH)
        return fail(err, ERROR_DAMAGED, "directories nest deeper than %d", TREE_MAX_DEPTH);
    if (!array_reserve(&remover->levels, &remover->capacity, remover->depth + 1, sizeof level,
                       err) ||
        !tree_reader_new(remover->reader, &directory->content, true, &level.listing, err))
        return false;
    remover->levels[remover->depth++] = level;
    return true;
}

static void close_level(struct remover *remover)
{
    const struct level *level = &remover->levels[--remover->depth];

    tree_reader_free(level->listing);
    tree_writer_free(level->writer);
}

static bool leave(struct remover *remover, const char *path, struct error *err)
{
    const struct level *level = &remover->levels[remover->depth - 1];
    const struct entry *directory = level->directory;
    struct entry made = *directory;

    if (level->writer && !tree_writer_finish(level->writer, &made, err))
        return false;
    const struct visit visit = {
        remover->root,    path,        directory->content, made.content, made.total_files,
        made.total_bytes, level->marks};
    close_level(remover);
    return remember(remover, &visit, err) && settle(remover, directory, &visit, err);
}

static bool take(struct remover *remover, struct level *level, const struct entry *entry,
                 struct error *err)
{
    const bool is_directory = entry->type == ENTRY_DIRECTORY;

    buffer_printf(&remover->path, "%s%s", level->path_length ? "/" : "", entry->name);
    const char *path = buffer_text(&remover->path);
    if (!path)
        return fail_memory(err);
    if (entry->type == ENTRY_OMITTED ||
        patterns_match(remover->patterns, path, is_directory) != PATTERN_EXCLUDED)
        return is_directory ? enter(remover, path, entry, err) : keep(level, entry, err);
    /* Without its rules, `restore --delete` would take what they left out for extra files. */
    if (strcmp(entry->name, PATTERNS_FILE_NAME) == 0)
        level->marks |= ENTRY_MARK_PARTIAL;
    return note_removal(remover, path, entry, err) && diverge(remover, level, entry->name, err);
}

static bool step(struct remover *remover, struct error *err)
{
    struct level *level = &remover->levels[remover->depth - 1];
    const struct entry *entry;

    remover->path.length = level->path_length;
    const char *path = buffer_text(&remover->path);
    if (!path)
        return fail_memory(err);
    if (tree_reader_next(level->listing, &entry, err))
        return entry ? take(remover, level, entry, err) : leave(remover, path, err);
    error_prefix(err, "cannot list '%s'", *path ? path : ".");
    return false;
}

bool remover_run(struct remover *remover, const struct snapshot *snapshot,
                 struct patterns *patterns, struct entry *tree, struct error *err)
{
    const struct observer *observer = store_observer(store_reader_store(remover->reader));

    remover->root = snapshot->root;
    remover->patterns = patterns;
    remover->tree = tree;
    buffer_reset(&remover->path);
    bool ok = enter(remover, "", &snapshot->tree.entry, err);
    while (ok && remover->depth > 0)
        ok = observer_continue(observer, err) && step(remover, err);
    return ok;
}

bool remover_new(struct store_reader *reader, struct content_sink *sink, struct removals *removals,
                 struct remover **out, struct error *err)
{
    *out = malloc(sizeof **out);
    if (!*out)
        return fail_memory(err);
    **out = (struct remover){.reader = reader,
                             .sink = sink,
                             .removals = removals,
                             .removal_set = {.compare = compare_removals},
                             .visits = {.compare = compare_visits}};
    return true;
}

void remover_free(struct remover *remover)
{
    if (!remover)
        return;
    while (remover->depth > 0)
        close_level(remover);
    free(remover->levels);
    set_free(&remover->removal_set, NULL);
    set_free(&remover->visits, free);
    buffer_free(&remover->path);
    free(remover);
}
