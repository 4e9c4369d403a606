#include "src/selection/candidates.h"

#include <stdlib.h>

static int compare_series_and_age(const void *left_item, const void *right_item)
{
    const struct snapshot *left = *(const struct snapshot *const *)left_item;
    const struct snapshot *right = *(const struct snapshot *const *)right_item;
    const int order = snapshot_compare_series(left, right);

    return order ? order : COMPARE(left, right);
}

/* Lets the choice see one series as if it were the whole catalog. */
static bool add_choice_among(const struct snapshot **series, size_t count, const char *choice,
                             const struct snapshot_filter *filter, struct candidates *out,
                             struct error *err)
{
    const struct catalog view = {.snapshots = calloc(count + 1, sizeof **series), .count = count};
    const struct snapshot *chosen;
    struct error unfit = {0};

    if (!view.snapshots)
        return fail_memory(err);
    for (size_t i = 0; i < count; i++)
        view.snapshots[i] = *series[i];
    const bool fits = catalog_select(&view, choice, filter, &chosen, &unfit);
    if (fits || catalog_select(&view, "latest", filter, &chosen, &unfit))
        out->items[out->count++] = (struct candidate){series[chosen - view.snapshots], fits};
    free(view.snapshots);
    return true;
}

/* As an ID alone, or with steps back from it. */
static bool goes_by_id(const struct catalog *catalog, const char *choice)
{
    struct object_name_text start;
    const size_t length = strcspn(choice, "~^");

    if (length >= sizeof start.text)
        return false;
    memcpy(start.text, choice, length);
    start.text[length] = '\0';
    for (size_t i = 0; i < catalog->count; i++)
        if (catalog_choice_is_id(start.text, &catalog->snapshots[i].id))
            return true;
    return false;
}

bool candidates_find(const struct catalog *catalog, const char *choice,
                     const struct snapshot_filter *filter, struct candidates *out,
                     struct error *err)
{
    if (goes_by_id(catalog, choice))
        return true;
    const struct snapshot **all = calloc(catalog->count + 1, sizeof(struct snapshot *));
    out->items = calloc(catalog->count + 1, sizeof *out->items);
    if (!all || !out->items) {
        free(all);
        return fail_memory(err);
    }
    for (size_t i = 0; i < catalog->count; i++)
        all[i] = &catalog->snapshots[i];
    array_sort(all, catalog->count, sizeof(struct snapshot *), compare_series_and_age);
    bool ok = true;
    for (size_t first = 0, end = 0; ok && first < catalog->count; first = end) {
        while (end < catalog->count && snapshot_compare_series(all[first], all[end]) == 0)
            end++;
        ok = add_choice_among(all + first, end - first, choice, filter, out, err);
    }
    free(all);
    return ok;
}

void candidates_free(struct candidates *candidates)
{
    free(candidates->items);
}

static void keep_those_around(struct candidates *candidates, const struct typed_path *paths,
                              size_t count)
{
    size_t kept = 0;

    for (size_t i = 0; i < candidates->count; i++) {
        size_t inside = 0;
        while (inside < count &&
               typed_path_is_in_source(&paths[inside], candidates->items[i].snapshot))
            inside++;
        if (inside == count)
            candidates->items[kept++] = candidates->items[i];
    }
    if (kept)
        candidates->count = kept;
}

static bool keep_holders(struct candidates *candidates, struct store_reader *reader,
                         const struct typed_path *paths, size_t count, struct error *err)
{
    size_t kept = 0;
    bool are_held;

    for (size_t i = 0; i < candidates->count; i++) {
        if (!typed_paths_are_held(reader, candidates->items[i].snapshot, paths, count, &are_held,
                                  err))
            return false;
        if (are_held)
            candidates->items[kept++] = candidates->items[i];
    }
    if (kept)
        candidates->count = kept;
    return true;
}

bool candidates_narrow(struct candidates *candidates, struct store_reader *reader,
                       const struct typed_path *paths, size_t count, struct error *err)
{
    struct typed_path here = {0};

    if (count > 0) {
        keep_those_around(candidates, paths, count);
        return candidates->count < 2 || keep_holders(candidates, reader, paths, count, err);
    }
    const bool ok = typed_path_make(".", &here, err);
    if (ok)
        keep_those_around(candidates, &here, 1);
    typed_path_free(&here);
    return ok;
}
