#include "src/inspect/series.h"

#include <stdlib.h>
#include <sys/utsname.h>

static int compare_series(const struct snapshot *left, const struct snapshot *right)
{
    const int order = snapshot_compare_series(left, right);

    return order ? order : strcmp(left->root, right->root);
}

/* The catalog is oldest first, so addresses order its snapshots by age. */
static int compare_series_and_age(const void *left_item, const void *right_item)
{
    const struct snapshot *left = *(const struct snapshot *const *)left_item;
    const struct snapshot *right = *(const struct snapshot *const *)right_item;
    const int order = compare_series(left, right);

    return order ? order : COMPARE(left, right);
}

bool series_list_make(const struct catalog *catalog, const struct snapshot_filter *filter,
                      struct series_list *out, struct error *err)
{
    size_t count = 0;

    out->order = calloc(catalog->count + 1, sizeof(const struct snapshot *));
    out->items = calloc(catalog->count + 1, sizeof *out->items);
    if (!out->order || !out->items)
        return fail_memory(err);
    for (size_t i = 0; i < catalog->count; i++)
        if (snapshot_matches(&catalog->snapshots[i], filter))
            out->order[count++] = &catalog->snapshots[i];
    array_sort(out->order, count, sizeof(const struct snapshot *), compare_series_and_age);
    for (size_t i = 0; i < count; i++) {
        if (i == 0 || compare_series(out->order[i - 1], out->order[i]) != 0)
            out->items[out->count++].snapshots = &out->order[i];
        out->items[out->count - 1].count++;
    }
    return true;
}

void series_list_free(struct series_list *list)
{
    free(list->items);
    free((void *)list->order);
    *list = (struct series_list){0};
}

static bool lies_within(const char *path, const char *directory)
{
    const size_t length = directory[1] ? strlen(directory) : 0;

    return strncmp(path, directory, length) == 0 && (path[length] == '/' || path[length] == '\0');
}

enum series_fit series_fit(const struct series *series, const char *path)
{
    const struct strings *sources = &series_newest(series)->sources;
    enum series_fit fit = FIT_NONE;

    for (size_t i = 0; i < sources->count; i++) {
        if (lies_within(path, sources->items[i]))
            return FIT_IN_SOURCE;
        if (lies_within(sources->items[i], path))
            fit = FIT_ABOVE_SOURCE;
    }
    return fit;
}

const struct series *series_nearest(const struct series_list *list, const char *path)
{
    const struct series *best = list->items;
    struct utsname system;
    const char *host = uname(&system) == 0 ? system.nodename : "";
    unsigned best_rank = 0;

    for (const struct series *each = list->items; each < list->items + list->count; each++) {
        const unsigned rank =
            2 * series_fit(each, path) + (strcmp(series_newest(each)->host, host) == 0);
        if (rank > best_rank || (rank == best_rank && series_newest(each) > series_newest(best))) {
            best = each;
            best_rank = rank;
        }
    }
    return best;
}
