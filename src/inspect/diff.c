#include "src/inspect/diff.h"

#include <stdlib.h>

#include "base/span.h"
#include "src/snapshot/tree.h"

enum {
    BEFORE,
    AFTER,
    SIDES
};

/* A directory that is open on one side or both. */
struct level {
    struct tree_reader *listings[SIDES]; /* NULL once at its end */
    const struct entry *heads[SIDES];    /* NULL once compared */
    size_t path_length;
};

struct merge {
    struct store_reader *reader;
    const struct diff_visitor *visitor;
    struct diff_gaps *gaps;
    struct buffer path;
    struct level *levels;
    size_t depth;
    size_t capacity;
};

static bool same_content(const struct entry *before, const struct entry *after)
{
    switch (before->type) {
    case ENTRY_FILE:
        return content_equal(&before->content, &after->content);
    case ENTRY_SYMLINK:
        return strcmp(before->target, after->target) == 0;
    case ENTRY_CHARACTER_DEVICE:
    case ENTRY_BLOCK_DEVICE:
        return before->device_major == after->device_major &&
               before->device_minor == after->device_minor;
    default:
        return true;
    }
}

unsigned entry_differences(const struct entry *before, const struct entry *after)
{
    if (before->type != after->type)
        return DIFFERS_IN_TYPE;
    return (same_content(before, after) ? 0U : DIFFERS_IN_CONTENT) |
           (before->mode == after->mode ? 0U : DIFFERS_IN_MODE) |
           (before->uid == after->uid && before->gid == after->gid ? 0U : DIFFERS_IN_OWNER) |
           (span_equal(before->xattrs, after->xattrs) ? 0U : DIFFERS_IN_XATTRS) |
           (before->flags == after->flags ? 0U : DIFFERS_IN_FLAGS) |
           (timestamp_compare(before->mtime, after->mtime) == 0 ? 0U : DIFFERS_IN_MTIME);
}

int content_compare(const struct content *left, const struct content *right)
{
    const int order = memcmp(left->id.bytes, right->id.bytes, sizeof left->id.bytes);

    if (order != 0)
        return order;
    return left->size != right->size ? COMPARE(left->size, right->size)
                                     : COMPARE(left->height, right->height);
}

void diff_note_damage(struct store_reader *reader, const char *path, const struct error *cause,
                      struct diff_gaps *gaps)
{
    observer_notice(store_observer(store_reader_store(reader)), NOTICE_WARNING,
                    "cannot list all of '%s': %s", *path ? path : ".", cause->message);
    gaps->damaged++;
}

static bool is_directory(const struct entry *entry)
{
    return entry && entry->type == ENTRY_DIRECTORY;
}

static bool descend(struct merge *merge, const struct entry *const pair[SIDES], struct error *err)
{
    if (merge->depth > TREE_MAX_DEPTH)
        return fail(err, ERROR_DAMAGED, "directories nest deeper than %d", TREE_MAX_DEPTH);
    if (!array_reserve(&merge->levels, &merge->capacity, merge->depth + 1, sizeof *merge->levels,
                       err))
        return false;
    struct level *level = &merge->levels[merge->depth++];
    *level = (struct level){.path_length = merge->path.length};
    for (int side = 0; side < SIDES; side++)
        if (is_directory(pair[side]) && !tree_reader_new(merge->reader, &pair[side]->content, false,
                                                         &level->listings[side], err))
            return false;
    return true;
}

static void close_side(struct level *level, int side)
{
    if (level->listings[side])
        tree_reader_free(level->listings[side]);
    level->listings[side] = NULL;
    level->heads[side] = NULL;
}

static void close_level(struct level *level)
{
    close_side(level, BEFORE);
    close_side(level, AFTER);
}

static bool compare_pair(struct merge *merge, const struct entry *const pair[SIDES],
                         struct error *err)
{
    const bool has_both = pair[BEFORE] && pair[AFTER];
    const struct change change = {buffer_text(&merge->path), pair[BEFORE], pair[AFTER],
                                  has_both ? entry_differences(pair[BEFORE], pair[AFTER]) : 0};
    const bool differs_below = is_directory(pair[BEFORE]) && is_directory(pair[AFTER])
                                   ? !content_equal(&pair[BEFORE]->content, &pair[AFTER]->content)
                                   : is_directory(pair[BEFORE]) || is_directory(pair[AFTER]);
    bool skip = false;

    if (has_both && !change.differences && !differs_below)
        return true;
    return buffer_ok(&merge->path, err) &&
           merge->visitor->change(merge->visitor->context, &change, &skip, err) &&
           (skip || !differs_below || descend(merge, pair, err));
}

static bool refill(struct merge *merge, struct level *level, int side, struct error *err)
{
    struct error cause;

    if (level->heads[side] || !level->listings[side])
        return true;
    error_clear(&cause);
    if (tree_reader_next(level->listings[side], &level->heads[side], &cause)) {
        if (!level->heads[side])
            close_side(level, side);
        return true;
    }
    if (cause.code != ERROR_DAMAGED)
        return fail_with(err, &cause);
    diff_note_damage(merge->reader, buffer_text(&merge->path), &cause, merge->gaps);
    if (merge->visitor->takes_lost_for_absent)
        close_side(level, side);
    else
        close_level(level);
    return true;
}

static bool step(struct merge *merge, struct error *err)
{
    struct level *level = &merge->levels[merge->depth - 1];

    merge->path.length = level->path_length;
    if (!refill(merge, level, BEFORE, err) || !refill(merge, level, AFTER, err))
        return false;
    const struct entry *before = level->heads[BEFORE];
    const struct entry *after = level->heads[AFTER];
    if (!before && !after) {
        merge->depth--;
        return true;
    }
    const int order = !before ? 1 : !after ? -1 : strcmp(before->name, after->name);
    const struct entry *const pair[SIDES] = {order <= 0 ? before : NULL, order >= 0 ? after : NULL};
    for (int side = 0; side < SIDES; side++)
        if (pair[side])
            level->heads[side] = NULL;
    if (level->path_length > 0)
        buffer_put_u8(&merge->path, '/');
    buffer_put_text(&merge->path, (order <= 0 ? before : after)->name);
    return buffer_ok(&merge->path, err) && compare_pair(merge, pair, err);
}

bool diff_trees(struct store_reader *reader, const struct entry *before, const struct entry *after,
                const struct diff_visitor *visitor, struct diff_gaps *gaps, struct error *err)
{
    const struct observer *observer = store_observer(store_reader_store(reader));
    struct merge merge = {.reader = reader, .visitor = visitor, .gaps = gaps};
    bool ok = (!before && !after) ||
              compare_pair(&merge, (const struct entry *const[]){before, after}, err);

    while (ok && merge.depth > 0)
        ok = observer_continue(observer, err) && step(&merge, err);
    while (merge.depth > 0)
        close_level(&merge.levels[--merge.depth]);
    free(merge.levels);
    buffer_free(&merge.path);
    return ok;
}
