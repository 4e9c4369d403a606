#include "src/jobs/run/frozen.h"

#include <errno.h>
#include <limits.h>
#include <mntent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "src/backup/sources.h"
#include "src/jobs/run/btrfs.h"
#include "src/live/boundaries.h"
#include "src/snapshot/path.h"
#include "src/snapshot/tree.h"

static bool is_inside(const char *path, const char *directory)
{
    return directory[1] ? path_is_below(path, directory, strlen(directory)) : path[1] != '\0';
}

static bool find_subvolume(const struct sources *sources, struct frozen *out, struct error *err)
{
    out->as = strdup(sources->is_one_file ? sources->paths.items[0] : sources->root);
    out->root = strdup(sources->root);
    if (!out->as || !out->root)
        return fail_memory(err);
    out->real_root = realpath(sources->root, NULL);
    if (!out->real_root)
        return fail_errno(err, ERROR_SOURCE, "cannot freeze %s", sources->root);
    return btrfs_find_subvolume(out->real_root, &out->subvolume, err);
}

/* A source that is missing is for the backup to tell of. */
static bool check_source(const struct frozen *frozen, const char *source, const char *expected,
                         struct error *err)
{
    char real[PATH_MAX];
    struct stat info;
    struct stat top;

    if (!realpath(source, real) || stat(real, &info) != 0)
        return true;
    return (strcmp(real, expected) == 0 && stat(frozen->subvolume, &top) == 0 &&
            info.st_dev == top.st_dev) ||
           fail(err, ERROR_SOURCE,
                "cannot freeze %s together with %s: it is a symlink or in another subvolume, so "
                "give it a job of its own",
                source, frozen->subvolume);
}

static bool add_source(struct frozen *frozen, const char *place, const char *source,
                       struct error *err)
{
    const char *below_root = path_below(frozen->root, source);
    struct strings real = {0};
    bool ok = sources_add_absolute(&real, frozen->real_root, *below_root ? below_root : ".", err) &&
              check_source(frozen, source, real.items[0], err);

    if (ok) {
        const char *below = path_below(frozen->subvolume, real.items[0]);
        ok = sources_add_absolute(&frozen->paths, place, *below ? below : ".", err);
    }
    strings_free(&real);
    return ok;
}

/* The place is noted first, so that the next run finds it whenever this one is killed. */
static bool freeze(const struct job_files *files, const struct strings *sources,
                   struct frozen *frozen, struct error *err)
{
    struct strings place = {0};
    char name[NAME_MAX];

    (void)snprintf(name, sizeof name, FROZEN_NAME_PREFIX "%s", strrchr(files->stem, '/') + 1);
    bool ok = sources_add_absolute(&place, frozen->subvolume, name, err);
    for (size_t i = 0; ok && i < sources->count; i++)
        ok = add_source(frozen, place.items[0], sources->items[i], err);
    ok = ok && job_list_save(files, JOB_LIST_FROZEN, &place, err) &&
         btrfs_remove_snapshot(place.items[0], err) && btrfs_make_snapshot(place.items[0], err);
    strings_free(&place);
    return ok;
}

bool frozen_make(const struct job_files *files, const struct strings *sources, struct frozen *out,
                 struct error *err)
{
    const struct backup_options options = {.paths = sources, .skip_missing = true};
    struct sources live = {0};
    struct snapshot unused = {0};
    const bool ok =
        sources_resolve(&options, &live, &unused, err) && find_subvolume(&live, out, err) &&
        (geteuid() == 0 || fail(err, ERROR_SOURCE, "only root can use filesystem-snapshot")) &&
        freeze(files, &live.paths, out, err);

    snapshot_free(&unused);
    sources_free(&live);
    return ok;
}

bool frozen_remove(const struct job_files *files, struct error *err)
{
    struct strings place = {0};
    bool ok = job_list_load(files, JOB_LIST_FROZEN, &place, err);

    if (ok && place.count > 0)
        ok = (!strstr(place.items[0], "/" FROZEN_NAME_PREFIX) ||
              btrfs_remove_snapshot(place.items[0], err)) &&
             job_list_save(files, JOB_LIST_FROZEN, &(struct strings){0}, err);
    strings_free(&place);
    return ok;
}

void frozen_free(struct frozen *frozen)
{
    strings_free(&frozen->paths);
    free(frozen->as);
    free(frozen->root);
    free(frozen->real_root);
    free(frozen->subvolume);
}

static bool exclude(const struct frozen *frozen, const char *directory, struct strings *excludes,
                    struct error *err)
{
    struct buffer pattern = {0};
    char real[PATH_MAX];

    if (!realpath(directory, real) || !is_inside(real, frozen->real_root))
        return true;
    buffer_printf(&pattern, "%s/", frozen->root[1] ? frozen->root : "");
    for (const char *at = path_below(frozen->real_root, real); *at; at++)
        buffer_printf(&pattern, "%s%c", strchr("*?[\\", *at) ? "\\" : "", *at);
    buffer_put_u8(&pattern, '/');
    const bool ok =
        buffer_ok(&pattern, err) && strings_add_bytes(excludes, pattern.data, pattern.length, err);
    buffer_free(&pattern);
    return ok;
}

bool frozen_exclude_own(const struct frozen *frozen, const struct store *store,
                        struct strings *excludes, struct error *err)
{
    const char *repository = store_local_directory(store);
    const char *state = store_state_directory(store);
    char *all_states = state ? path_join(state, "..") : NULL;
    const bool ok = (!repository || exclude(frozen, repository, excludes, err)) &&
                    (!all_states || exclude(frozen, all_states, excludes, err));

    free(all_states);
    return ok;
}

static bool list_mounts(struct strings *paths, struct error *err)
{
    FILE *table = setmntent("/proc/self/mounts", "re");
    struct mntent mount;
    char room[4 * PATH_MAX];
    bool ok = table || fail_errno(err, ERROR_IO, "cannot list the mounts");

    while (ok && getmntent_r(table, &mount, room, sizeof room))
        ok = strings_add(paths, mount.mnt_dir, err);
    if (table)
        endmntent(table);
    return ok;
}

static bool check_gap(const struct frozen *frozen, struct store_reader *reader,
                      const struct snapshot *snapshot, const char *path, struct error *err)
{
    struct owned_entry entry = {0};
    struct error cause = {0};

    if (!is_inside(path, frozen->real_root))
        return true;
    if (!tree_lookup(reader, &snapshot->tree.entry, path_below(frozen->real_root, path), &entry,
                     &cause))
        return cause.code == ERROR_ABSENT || fail_with(err, &cause);
    owned_entry_free(&entry);
    return fail(err, ERROR_SOURCE,
                "%s was not saved: it is another subvolume or a mount, which the frozen state "
                "lacks; exclude it or set one-file-system, and give it a job of its own",
                path);
}

bool frozen_check_gaps(const struct frozen *frozen, struct store *store,
                       const struct snapshot *snapshot, struct error *err)
{
    struct strings others = {0};
    struct store_reader *reader = NULL;
    bool ok = btrfs_list_nested(frozen->subvolume, &others, err) && list_mounts(&others, err) &&
              store_refresh(store, err) && store_reader_new(store, 4 * MIB, &reader, err);

    for (size_t i = 0; ok && i < others.count; i++)
        ok = check_gap(frozen, reader, snapshot, others.items[i], err);
    store_reader_free(reader);
    strings_free(&others);
    return ok;
}
