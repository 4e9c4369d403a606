#include "src/mount/view.h"

#include <sys/sysmacros.h>

enum {
    /* A tree's chunks lie in the blocks of many backups, and all are read side by side. */
    BLOCK_CACHE_BYTES = 96 << 20,
    PREFERRED_READ_SIZE = 128 << 10,
    STAT_BLOCK_SIZE = 512,
    SEARCHED_FOR_HOLES_FROM = 1 << 20,
    NODES_SEARCHED_FOR_HOLES = 8,
};

bool view_open(struct view *view, struct store *store, const struct catalog *catalog,
               const struct snapshot_filter *filter, struct error *err)
{
    struct node *root;

    *view = (struct view){0};
    return store_reader_new(store, BLOCK_CACHE_BYTES, &view->reader, err) &&
           front_new(catalog, filter, &view->front, err) &&
           nodes_look_up(&view->nodes, NULL, "", front_root(view->front), &root, err);
}

void view_close(struct view *view)
{
    store_reader_free(view->reader);
    front_free(view->front);
    nodes_free(&view->nodes);
    landmarks_free(&view->landmarks);
    owned_entry_free(&view->child);
}

bool view_find(struct view *view, const struct node *directory, const struct content *listing,
               const char *name, const struct entry **child, struct error *err)
{
    bool found;

    if (directory->place != FRONT_NONE) {
        *child = front_find(view->front, directory->place, name);
        return true;
    }
    if (!landmarks_find(&view->landmarks, view->reader, listing, name, &view->child, &found, err))
        return false;
    *child = found ? &view->child.entry : NULL;
    return true;
}

bool view_list(struct view *view, const struct node *directory, const struct content *listing,
               uint64_t position, view_receiver *receive, void *context, struct error *err)
{
    struct tree_reader *entries;
    const struct entry *child;
    bool is_full = false;
    bool ok = true;

    if (directory->place != FRONT_NONE) {
        while (ok && !is_full && (child = front_entry_at(view->front, directory->place, position)))
            ok = receive(context, child, ++position, &is_full, err);
        return ok;
    }
    if (!tree_reader_new(view->reader, listing, false, &entries, err))
        return false;
    tree_reader_seek(entries, position);
    while (ok && !is_full && (ok = tree_reader_next(entries, &child, err)) && child)
        ok = receive(context, child, tree_reader_position(entries), &is_full, err);
    tree_reader_free(entries);
    return ok;
}

struct hole_count {
    unsigned nodes;
    uint64_t bytes;
};

static bool limit_nodes(void *context, const struct content *node, bool *skip, struct error *err)
{
    struct hole_count *count = context;

    (void)node;
    (void)err;
    *skip = ++count->nodes > NODES_SEARCHED_FOR_HOLES;
    return true;
}

static bool count_hole(void *context, const struct piece *piece, struct error *err)
{
    struct hole_count *count = context;

    (void)err;
    count->bytes += piece->is_hole ? piece->length : 0;
    return true;
}

/*
 * cp and tar look for holes only in a file with fewer blocks than its size needs. The exact
 * number would take the whole recipe at each stat. Damage is left for a read to report.
 */
static uint64_t estimate_allocated(struct view *view, const struct content *content)
{
    struct hole_count holes = {0};
    const struct recipe_visitor visitor = {count_hole, limit_nodes, &holes};

    if (content->size >= SEARCHED_FOR_HOLES_FROM) {
        struct error ignored = {0};
        (void)recipe_walk(view->reader, content, 0, content->size, &visitor, &ignored);
    }
    return content->size - holes.bytes;
}

struct stat view_stat(struct view *view, const struct entry *entry, uint64_t inode)
{
    const struct timespec time = {entry->mtime.seconds, entry->mtime.nanoseconds};
    const uint64_t allocated =
        entry->type == ENTRY_FILE ? estimate_allocated(view, &entry->content) : 0;

    return (struct stat){
        .st_ino = inode,
        .st_mode = entry_type_mode(entry->type) | entry->mode,
        /* The true counts are not stored. For a directory, 1 is how Linux says so. */
        .st_nlink = entry->is_linked ? 2 : 1,
        .st_uid = entry->uid,
        .st_gid = entry->gid,
        .st_rdev = makedev(entry->device_major, entry->device_minor),
        .st_size = (off_t)(entry->target ? strlen(entry->target) : entry->content.size),
        .st_blksize = PREFERRED_READ_SIZE,
        .st_blocks = (blkcnt_t)((allocated + STAT_BLOCK_SIZE - 1) / STAT_BLOCK_SIZE),
        .st_atim = time,
        .st_mtim = time,
        .st_ctim = time,
    };
}

struct search {
    bool to_hole;
    bool is_over;
    uint64_t found;
};

static bool skip_once_found(void *context, const struct content *node, bool *skip,
                            struct error *err)
{
    (void)node;
    (void)err;
    *skip = ((const struct search *)context)->is_over;
    return true;
}

static bool try_piece(void *context, const struct piece *piece, struct error *err)
{
    struct search *search = context;

    (void)err;
    if (!search->is_over && piece->is_hole == search->to_hole) {
        search->is_over = true;
        search->found = piece->offset;
    }
    return true;
}

bool view_seek(struct view *view, const struct content *content, uint64_t offset, bool to_hole,
               uint64_t *out, struct error *err)
{
    struct search search = {.to_hole = to_hole, .found = content->size};
    const struct recipe_visitor visitor = {try_piece, skip_once_found, &search};

    if (!recipe_walk(view->reader, content, offset, content->size, &visitor, err))
        return false;
    *out = MAX(offset, search.found);
    return true;
}
