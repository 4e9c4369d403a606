#include "src/backup/sameness.h"

#include "src/snapshot/tree.h"

#define LISTING_CACHE_BYTES (4 * MIB)

struct comparison {
    struct census_reader census;
    uint64_t equal_sources;
    bool differs;
};

static bool are_equal(const struct strings *left, const struct strings *right)
{
    size_t same = 0;

    while (same < MIN(left->count, right->count) &&
           strcmp(left->items[same], right->items[same]) == 0)
        same++;
    return same == MAX(left->count, right->count);
}

static bool are_described_alike(const struct snapshot *before, const struct snapshot *now)
{
    const uint32_t flags = SNAPSHOT_SHRUNKEN | SNAPSHOT_EXCLUDE_CACHES | SNAPSHOT_ONE_FILE_SYSTEM |
                           SNAPSHOT_LISTS_MOUNTS;

    return before->tree.entry.total_files == now->tree.entry.total_files &&
           before->tree.entry.total_bytes == now->tree.entry.total_bytes &&
           before->counts.errors == now->counts.errors &&
           (before->flags & flags) == (now->flags & flags) && before->machine == now->machine &&
           before->size_limit == now->size_limit && are_equal(&before->tags, &now->tags) &&
           are_equal(&before->excludes, &now->excludes) &&
           are_equal(&before->exclude_markers, &now->exclude_markers) &&
           are_equal(&before->mounts, &now->mounts);
}

static bool visit(void *context, const char *path, const struct entry *entry, bool *skip,
                  struct error *err)
{
    struct comparison *comparison = context;
    const struct census_item *now;
    bool is_equal = false;

    if (!census_find(&comparison->census, path, &now, err))
        return false;
    *skip = !now || now->is_source;
    if (!*skip)
        return true;
    if (now && !census_item_equals(now, entry, &is_equal, err))
        return false;
    comparison->equal_sources += is_equal;
    comparison->differs |= !is_equal;
    return true;
}

bool sameness_check(struct store *store, const struct snapshot *before, const struct snapshot *now,
                    const struct census *census, bool *is_same, struct error *err)
{
    struct comparison comparison = {.census.census = census};
    const struct tree_visitor visitor = {.enter = visit, .context = &comparison};
    struct store_reader *reader = NULL;
    struct error cause = {0};

    *is_same = false;
    if (!are_described_alike(before, now))
        return true;

    const bool ok = store_refresh(store, &cause) &&
                    store_reader_new(store, LISTING_CACHE_BYTES, &reader, &cause) &&
                    tree_walk(reader, &before->tree.entry, "", &visitor, &cause);
    *is_same = ok && !comparison.differs && comparison.equal_sources == census->outer_sources;
    store_reader_free(reader);
    census_reader_free(&comparison.census);
    return ok || cause.code == ERROR_DAMAGED || fail_with(err, &cause);
}
