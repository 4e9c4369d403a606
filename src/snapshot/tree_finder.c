#include "src/snapshot/tree_finder.h"

#include <stdlib.h>

#include "base/array.h"

enum {
    LEAST_BOOKMARK_GAP = 2 << 10,
    MAX_BOOKMARKS = 1 << 15,
};

struct tree_finder {
    struct tree_reader *reader;
    const struct entry *entry; /* NULL before the first and after the last */
    struct buffer sought;      /* the last name, with its NUL */

    uint64_t bookmark_gap;
    struct strings bookmark_names;
    uint64_t *bookmarks; /* the position of each of those */
    size_t bookmark_capacity;
};

bool tree_finder_new(struct store_reader *reader, const struct content *listing,
                     struct tree_finder **out, struct error *err)
{
    struct tree_finder *finder = calloc(1, sizeof *finder);

    if (!finder)
        return fail_memory(err);
    finder->bookmark_gap = MAX(LEAST_BOOKMARK_GAP, listing->size / MAX_BOOKMARKS);
    if (!tree_reader_new(reader, listing, false, &finder->reader, err)) {
        free(finder);
        return false;
    }
    *out = finder;
    return true;
}

void tree_finder_free(struct tree_finder *finder)
{
    if (!finder)
        return;
    tree_reader_free(finder->reader);
    buffer_free(&finder->sought);
    strings_free(&finder->bookmark_names);
    free(finder->bookmarks);
    free(finder);
}

/* Of the last bookmark that is not after the name. */
static uint64_t position_before(const struct tree_finder *finder, const char *name)
{
    size_t low = 0;

    for (size_t high = finder->bookmark_names.count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (strcmp(finder->bookmark_names.items[middle], name) <= 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low ? finder->bookmarks[low - 1] : 0;
}

static bool step(struct tree_finder *finder, struct error *err)
{
    const uint64_t position = tree_reader_position(finder->reader);
    const size_t count = finder->bookmark_names.count;

    if (!tree_reader_next(finder->reader, &finder->entry, err))
        return false;
    if (!finder->entry ||
        position < (count ? finder->bookmarks[count - 1] : 0) + finder->bookmark_gap)
        return true;
    if (!array_reserve(&finder->bookmarks, &finder->bookmark_capacity, count + 1, sizeof position,
                       err))
        return false;
    finder->bookmarks[count] = position;
    return strings_add(&finder->bookmark_names, finder->entry->name, err);
}

bool tree_finder_seek(struct tree_finder *finder, const char *name, const struct entry **out,
                      struct error *err)
{
    const uint64_t start = position_before(finder, name);
    bool ok = true;

    if (!finder->sought.length || strcmp(name, (const char *)finder->sought.data) < 0 ||
        start > tree_reader_position(finder->reader)) {
        tree_reader_seek(finder->reader, start);
        ok = step(finder, err);
    }
    while (ok && finder->entry && strcmp(finder->entry->name, name) < 0)
        ok = step(finder, err);
    buffer_reset(&finder->sought);
    buffer_put(&finder->sought, name, strlen(name) + 1);
    *out = finder->entry;
    return ok && buffer_ok(&finder->sought, err);
}
