#include "src/rewrite/caches.h"

#include <stdlib.h>

#include "src/backup/cache/file_cache.h"
#include "src/rewrite/rules.h"

struct cleaner {
    const struct strings *excludes;
    struct strings cleaned;
};

static bool stays(void *patterns, const char *path)
{
    char *part = strdup(path);
    bool is_kept = part && patterns_match(patterns, part, false) != PATTERN_EXCLUDED;

    for (char *slash; is_kept && (slash = strrchr(part, '/'));) {
        *slash = '\0';
        is_kept = patterns_match(patterns, part, true) != PATTERN_EXCLUDED;
    }
    free(part);
    return is_kept;
}

static bool clean(struct cleaner *cleaner, const char *location, const char *root,
                  struct error *err)
{
    struct root_rules *list = NULL;
    const struct root_rules *rules;

    if (!location || !root || strings_contain(&cleaner->cleaned, location))
        return true;
    const bool ok = strings_add(&cleaner->cleaned, location, err) &&
                    root_rules_get(&list, cleaner->excludes, root, &rules, err) &&
                    (file_cache_filter(location, stays, rules->patterns) ||
                     fail(err, ERROR_IO, "cannot take the removed files out of %s", location));
    root_rules_free(list);
    return ok;
}

/* A cache outlives the snapshots of its sources. One of release 1.0 does not name its root. */
bool caches_clean(const struct store *store, const struct catalog *catalog, const bool *is_chosen,
                  const struct strings *excludes, struct error *err)
{
    const char *directory = store_state_directory(store);
    struct cleaner cleaner = {.excludes = excludes};
    struct strings all = {0};
    bool ok = true;

    if (!directory)
        return true;
    for (size_t i = 0; ok && i < catalog->count; i++) {
        char *location = is_chosen[i] ? file_cache_locate(directory, &catalog->snapshots[i]) : NULL;
        ok = clean(&cleaner, location, catalog->snapshots[i].root, err);
        free(location);
    }
    file_cache_list(directory, &all);
    for (size_t i = 0; ok && i < all.count; i++) {
        struct file_cache_reader *reader = file_cache_open(all.items[i]);
        ok = clean(&cleaner, all.items[i], file_cache_root(reader), err);
        file_cache_close(reader);
    }
    strings_free(&all);
    strings_free(&cleaner.cleaned);
    return ok;
}
