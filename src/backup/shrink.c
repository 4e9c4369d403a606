#include "src/backup/shrink.h"

#include <stdlib.h>

#include "base/file.h"
#include "base/units.h"
#include "src/snapshot/catalog.h"
#include "src/snapshot/path.h"
#include "src/snapshot/tree.h"

#define LISTING_CACHE_BYTES (4 * MIB)
#define ADVICE "if that is meant, repeat this once with --allow-shrink"

enum {
    SHRINK_FACTOR = 10
};

struct comparison {
    struct snapshot *snapshot;
    const struct observer *observer;
    const struct snapshot *baseline;
    const struct source_size *next;
    const struct source_size *end;
};

bool source_sizes_add(struct source_sizes *sizes, const char *path, uint64_t files,
                      struct error *err)
{
    if (!array_reserve(&sizes->items, &sizes->capacity, sizes->count + 1, sizeof *sizes->items,
                       err))
        return false;
    sizes->items[sizes->count] = (struct source_size){strdup(path), files};
    return sizes->items[sizes->count++].path || fail_memory(err);
}

void source_sizes_free(struct source_sizes *sizes)
{
    for (size_t i = 0; i < sizes->count; i++)
        free(sizes->items[i].path);
    free(sizes->items);
}

static bool judge(const struct comparison *comparison, const char *source, uint64_t files,
                  uint64_t files_before, struct error *err)
{
    if (files * SHRINK_FACTOR >= files_before)
        return true;
    comparison->snapshot->flags |= SNAPSHOT_SHRUNKEN;
    return snapshot_warn(
        comparison->snapshot, comparison->observer, err,
        "%s has shrunk to %s file%s, from %s in snapshot %s. Is a disk not mounted? "
        "That snapshot is kept; " ADVICE,
        source, count_text(files).text, plural(files), count_text(files_before).text,
        object_name_short(&comparison->baseline->id).text);
}

static bool judge_empty_file(const struct comparison *comparison, const char *source,
                             uint64_t bytes_before, struct error *err)
{
    if (bytes_before == 0)
        return true;
    comparison->snapshot->flags |= SNAPSHOT_SHRUNKEN;
    return snapshot_warn(comparison->snapshot, comparison->observer, err,
                         "%s has shrunk to nothing, from %s in snapshot %s. "
                         "That snapshot is kept; " ADVICE,
                         source, size_text(bytes_before).text,
                         object_name_short(&comparison->baseline->id).text);
}

static bool judge_only_source(const struct comparison *comparison, struct error *err)
{
    const struct snapshot *snapshot = comparison->snapshot;
    const struct entry *now = &snapshot->tree.entry, *before = &comparison->baseline->tree.entry;
    const char *source = snapshot->sources.items[0];

    if (strcmp(source, snapshot->root) == 0 || now->total_bytes || !before->total_bytes)
        return judge(comparison, source, now->total_files, before->total_files, err);
    return judge_empty_file(comparison, source, before->total_bytes, err);
}

static bool judge_source(const struct comparison *comparison, const struct source_size *now,
                         const struct entry *before, struct error *err)
{
    const char *root = comparison->snapshot->root;
    char *source = *now->path ? path_join(root, now->path) : strdup(root);

    if (!source)
        return fail_memory(err);
    const bool ok =
        before->type == ENTRY_FILE
            ? now->files > 0 || judge_empty_file(comparison, source, before->content.size, err)
            : judge(comparison, source, now->files, before->total_files, err);
    free(source);
    return ok;
}

/* Walks the baseline beside the sorted sources, opening only the directories that lead to one. */
static bool visit(void *context, const char *path, const struct entry *entry, bool *skip,
                  struct error *err)
{
    struct comparison *comparison = context;
    const size_t length = strlen(path);
    bool ok = true;

    for (int order; ok && comparison->next < comparison->end &&
                    (order = walk_order_compare(comparison->next->path, path)) <= 0;
         comparison->next++)
        ok = order < 0 || judge_source(comparison, comparison->next, entry, err);
    *skip = comparison->next == comparison->end ||
            (length > 0 && !path_is_below(comparison->next->path, path, length));
    return ok;
}

/* Damage to an old snapshot must not cost the new one. */
static bool note_damage(void *context, const char *path, const struct error *cause,
                        struct error *err)
{
    const struct comparison *comparison = context;

    (void)path;
    return snapshot_warn(comparison->snapshot, comparison->observer, err,
                         "cannot compare sizes with snapshot %s: %s",
                         object_name_short(&comparison->baseline->id).text, cause->message);
}

static int compare_sizes(const void *left, const void *right)
{
    return walk_order_compare(((const struct source_size *)left)->path,
                              ((const struct source_size *)right)->path);
}

static bool judge_each_source(struct store *store, struct source_sizes *sizes,
                              struct comparison *comparison, struct error *err)
{
    const struct tree_visitor visitor = {visit, NULL, note_damage, comparison};
    struct store_reader *reader = NULL;

    if (sizes->count == 0)
        return true;
    array_sort(sizes->items, sizes->count, sizeof *sizes->items, compare_sizes);
    comparison->next = sizes->items;
    comparison->end = sizes->items + sizes->count;
    /* The baseline may have been finished by another backup since this one began. */
    const bool ok = store_refresh(store, err) &&
                    store_reader_new(store, LISTING_CACHE_BYTES, &reader, err) &&
                    tree_walk(reader, &comparison->baseline->tree.entry, "", &visitor, err);
    store_reader_free(reader);
    return ok;
}

static const struct snapshot *find_baseline(const struct catalog *catalog,
                                            const struct snapshot *snapshot)
{
    for (size_t i = catalog->count; i-- > 0;) {
        const struct snapshot *earlier = &catalog->snapshots[i];
        if (!(earlier->flags & SNAPSHOT_SHRUNKEN) &&
            snapshot_compare_series(earlier, snapshot) == 0 &&
            timestamp_compare(earlier->time, snapshot->time) <= 0)
            return earlier;
    }
    return NULL;
}

bool shrink_guard(struct store *store, struct source_sizes *sizes, struct snapshot *snapshot,
                  struct error *err)
{
    struct catalog catalog = {0};
    bool ok = catalog_load(store, CATALOG_LIVE, &catalog, err);
    struct comparison comparison = {.snapshot = snapshot,
                                    .observer = store_observer(store),
                                    .baseline = find_baseline(&catalog, snapshot)};

    if (ok && comparison.baseline)
        ok = snapshot->sources.count == 1 ? judge_only_source(&comparison, err)
                                          : judge_each_source(store, sizes, &comparison, err);
    catalog_free(&catalog);
    return ok;
}
