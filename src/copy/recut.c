/* Walks a tree beside its precedent in both repositories, to find the files that must be read. */
#include <stdlib.h>

#include "base/array.h"
#include "src/copy/rebuilder.h"
#include "src/snapshot/tree.h"

/* A listing of the precedent. Damage only ends it early, and then more is read. */
struct follower {
    struct tree_reader *reader; /* NULL once ended */
    const struct entry *entry;  /* NULL before the first */
};

struct open_directory {
    const struct entry *entry; /* lasts, since its parent's listing is not read meanwhile */
    struct tree_reader *listing;
    struct follower in_source;
    struct follower in_target;
};

struct walk {
    struct transfer *transfer;
    struct rebuilder *rebuilder;
    bool is_verified;
    struct open_directory *stack;
    size_t depth;
    size_t capacity;
};

/* Gives the content under the name of `wanted`, if that is of the same type. Else all zeros. */
static bool follow(struct follower *follower, const struct entry *wanted, struct content *content,
                   struct error *err)
{
    *content = (struct content){0};
    while (follower->reader &&
           (!follower->entry || strcmp(follower->entry->name, wanted->name) < 0)) {
        struct error cause = {0};
        if (!tree_reader_next(follower->reader, &follower->entry, &cause) &&
            cause.code != ERROR_DAMAGED)
            return fail_with(err, &cause);
        if (!follower->entry) {
            tree_reader_free(follower->reader);
            follower->reader = NULL;
        }
    }
    if (follower->entry && follower->entry->type == wanted->type &&
        strcmp(follower->entry->name, wanted->name) == 0)
        *content = follower->entry->content;
    return true;
}

static bool enter(struct walk *walk, const struct entry *entry, const struct precedent *precedent,
                  struct error *err)
{
    struct transfer *transfer = walk->transfer;

    if (walk->depth > TREE_MAX_DEPTH)
        return fail(err, ERROR_DAMAGED, "directories nest deeper than %d", TREE_MAX_DEPTH);
    if (!array_reserve(&walk->stack, &walk->capacity, walk->depth + 1, sizeof *walk->stack, err))
        return false;
    struct open_directory *opened = &walk->stack[walk->depth++];
    *opened = (struct open_directory){.entry = entry};
    return tree_reader_new(transfer->source_reader, &entry->content, true, &opened->listing, err) &&
           tree_reader_new(transfer->source_reader, &precedent->source, false,
                           &opened->in_source.reader, err) &&
           tree_reader_new(transfer->target_reader, &precedent->target, false,
                           &opened->in_target.reader, err) &&
           rebuilder_add(walk->rebuilder, REBUILD_ENTER, entry, err);
}

static void close_innermost(struct walk *walk)
{
    struct open_directory *closed = &walk->stack[--walk->depth];

    tree_reader_free(closed->listing);
    tree_reader_free(closed->in_source.reader);
    tree_reader_free(closed->in_target.reader);
}

static bool require_piece(void *context, const struct piece *piece, struct error *err)
{
    bool is_stored = true;

    return (piece->is_hole ||
            store_writer_has(context, CHUNK_DATA, &piece->id, 1, &is_stored, err)) &&
           (is_stored || fail(err, ERROR_DAMAGED, "a chunk is missing"));
}

static bool require_node(void *context, const struct content *node, bool *skip, struct error *err)
{
    bool is_stored;

    *skip = false;
    return store_writer_has(context, CHUNK_META, &node->id, 1, &is_stored, err) &&
           (is_stored || fail(err, ERROR_DAMAGED, "a chunk is missing"));
}

/* The target may have lost data since the earlier copy, and the new one must not inherit that. */
static bool can_reuse(const struct walk *walk, const struct entry *entry,
                      const struct precedent *precedent, bool *is_reusable, struct error *err)
{
    const struct recipe_visitor visitor = {require_piece, require_node, walk->transfer->writer};
    const bool is_file = entry->type == ENTRY_FILE;
    struct error cause = {0};

    *is_reusable = content_equal(&entry->content, &precedent->source) &&
                   (is_file ? precedent->target.size == entry->content.size
                            : walk->is_verified && precedent->target.size > 0);
    if (*is_reusable && !walk->is_verified)
        *is_reusable = recipe_walk(walk->transfer->target_reader, &precedent->target, 0, UINT64_MAX,
                                   &visitor, &cause);
    return cause.code == ERROR_NONE || cause.code == ERROR_DAMAGED || fail_with(err, &cause);
}

static bool visit(struct walk *walk, const struct entry *entry, struct error *err)
{
    struct open_directory *parent = &walk->stack[walk->depth - 1];
    const bool is_file = entry->type == ENTRY_FILE;
    struct precedent precedent = {0};
    struct entry kept = *entry;
    bool is_reusable;

    if (!is_file && entry->type != ENTRY_DIRECTORY)
        return rebuilder_add(walk->rebuilder, REBUILD_KEEP, entry, err);
    if (!follow(&parent->in_source, entry, &precedent.source, err) ||
        !follow(&parent->in_target, entry, &precedent.target, err) ||
        !can_reuse(walk, entry, &precedent, &is_reusable, err))
        return false;
    if (!is_reusable)
        return is_file ? rebuilder_add(walk->rebuilder, REBUILD_FILE, entry, err)
                       : enter(walk, entry, &precedent, err);
    kept.content = precedent.target;
    return rebuilder_add(walk->rebuilder, REBUILD_KEEP, &kept, err) &&
           transfer_advance(walk->transfer, is_file ? kept.content.size : kept.total_bytes, err);
}

static bool step(struct walk *walk, struct error *err)
{
    const struct open_directory *innermost = &walk->stack[walk->depth - 1];
    const struct entry *directory = innermost->entry;
    const struct entry *child;

    if (!tree_reader_next(innermost->listing, &child, err))
        return false;
    if (child)
        return visit(walk, child, err);
    close_innermost(walk);
    return rebuilder_add(walk->rebuilder, REBUILD_LEAVE, directory, err);
}

bool transfer_recut(struct transfer *transfer, const struct entry *root,
                    const struct precedent *precedent, struct content *listing, struct error *err)
{
    struct walk walk = {.transfer = transfer, .is_verified = precedent->is_verified};
    bool ok = rebuilder_new(transfer, &precedent->target, &walk.rebuilder, err) &&
              enter(&walk, root, precedent, err);

    while (ok && walk.depth > 0)
        ok = step(&walk, err);
    ok = ok && rebuilder_finish(walk.rebuilder, listing, err);
    while (walk.depth > 0)
        close_innermost(&walk);
    free(walk.stack);
    rebuilder_free(walk.rebuilder);
    return ok;
}
