#include "src/backup/moves.h"

#include <stdlib.h>

/* A directory that is older than the walk, and is not where the walk saw it. */
struct stray {
    uint64_t device;
    uint64_t inode;
    size_t number; /* of its path */
    bool is_saved;
};

struct search {
    struct census_reader census;
    struct directory_cache directories;
    struct buffer path;
    struct strings paths;
    struct stray *strays;
    size_t capacity;
};

/* A rename moves the ctime. Without that test, inode numbers that do not last would mislead. */
static bool may_have_moved(struct search *search, const struct sighting *sighting)
{
    const struct timestamp start = search->census.census->start;

    if (sighting->kind != SIGHTING_ENTER || !sighting->parent ||
        live_status_is_settled(&sighting->status, start))
        return false;

    const int parent_fd = directory_cache_open(&search->directories, sighting->parent);
    struct timestamp birth;
    return parent_fd >= 0 && live_birth(parent_fd, sighting->name, &birth) &&
           timestamp_compare(birth, start) < 0;
}

static bool consider(struct search *search, const struct sighting *sighting, struct error *err)
{
    const char *path = sighting_path(sighting, &search->path);
    const struct live_status *status = &sighting->status;
    const size_t count = search->paths.count;
    const struct census_item *seen;

    if (!path)
        return fail_memory(err);
    if (!may_have_moved(search, sighting))
        return true;
    if (!census_find(&search->census, path, &seen, err))
        return false;
    if (seen && seen->inode == status->inode)
        return true;
    if (!array_reserve(&search->strays, &search->capacity, count + 1, sizeof *search->strays, err))
        return false;
    search->strays[count] = (struct stray){status->device, status->inode, count, false};
    return strings_add(&search->paths, path, err);
}

static bool find_strays(struct search *search, const struct journal *journal, struct error *err)
{
    struct walk_options options = *journal->walk;
    struct sightings step = {0};
    struct walk *walk = NULL;
    struct error cause = {0};

    options.only_directories = true;
    bool ok = walk_new(&options, &walk, &cause);
    while (ok && !walk_is_done(walk)) {
        sightings_clear(&step);
        ok = observer_continue(journal->observer, &cause) && walk_step(walk, &step, &cause) &&
             (step.count == 0 || consider(search, step.items, &cause));
    }
    sightings_free(&step);
    walk_free(walk);
    /* The backup held the root open, so it lost nothing if that has moved. */
    return ok || cause.code == ERROR_SOURCE || fail_with(err, &cause);
}

static int compare_inodes(const void *left, const void *right)
{
    const struct stray *a = left, *b = right;

    return a->device != b->device ? COMPARE(a->device, b->device) : COMPARE(a->inode, b->inode);
}

/* One that moved after the walk had left it is saved under its old name. */
static bool mark_saved(struct search *search, struct error *err)
{
    struct census_reader reader = {.census = search->census.census};
    const struct census_item *item;
    bool ok;

    array_sort(search->strays, search->paths.count, sizeof *search->strays, compare_inodes);
    while ((ok = census_next(&reader, &item, err)) && item) {
        const struct stray key = {.device = item->device, .inode = item->inode};
        struct stray *stray =
            bsearch(&key, search->strays, search->paths.count, sizeof key, compare_inodes);
        if (stray && !item->has_gaps)
            stray->is_saved = true;
    }
    census_reader_free(&reader);
    return ok;
}

bool moves_report(const struct census *census, struct journal *journal, struct error *err)
{
    struct search search = {.census.census = census};

    if (!census->saw_change && !journal->snapshot->counts.files_vanished)
        return true;

    bool ok =
        find_strays(&search, journal, err) && (!search.paths.count || mark_saved(&search, err));
    for (size_t i = 0; ok && i < search.paths.count; i++)
        ok = search.strays[i].is_saved ||
             journal_note_error(journal, search.paths.items[search.strays[i].number],
                                "it was moved there during the backup, and is not saved in full",
                                err);
    census_reader_free(&search.census);
    directory_cache_free(&search.directories);
    buffer_free(&search.path);
    strings_free(&search.paths);
    free(search.strays);
    return ok;
}
