#include "store/state/memory.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

#include "base/file.h"

static const char *const folders[] = {
    [MEMORY_SNAPSHOTS] = "snapshots",
    [MEMORY_FORGOTTEN] = "forgotten",
    [MEMORY_WITNESS] = "witness",
    [MEMORY_DAMAGED] = "damaged",
};

/* Of the set's folder, if `name` is NULL. */
static bool find_path(const struct local_state *state, enum memory_set set,
                      const struct object_name *name, char path[PATH_MAX])
{
    const char *directory = state ? state_memory_directory(state) : NULL;

    if (!directory)
        return false;
    const int length = snprintf(path, PATH_MAX, "%s/%s/%s", directory, folders[set],
                                name ? object_name_text(name).text : "");
    return length > 0 && length < PATH_MAX;
}

bool memory_list(const struct local_state *state, enum memory_set set, struct object_names *names,
                 struct error *err)
{
    char path[PATH_MAX];
    bool ok = true;

    if (!find_path(state, set, NULL, path))
        return true;
    DIR *folder = opendir(path);
    if (!folder)
        return errno != ENOMEM || fail_memory(err);
    for (const struct dirent *entry; ok && (entry = readdir(folder));) {
        struct object_name name;
        ok = !object_name_parse(entry->d_name, &name) || object_names_add(names, &name, err);
    }
    (void)closedir(folder);
    object_names_sort(names);
    return ok;
}

static bool touch(const char *path)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    const bool is_made = fd >= 0;

    file_release(&fd);
    return is_made;
}

void memory_add(const struct local_state *state, enum memory_set set,
                const struct object_name *name)
{
    struct error ignored = {0};
    char folder[PATH_MAX];
    char path[PATH_MAX];

    if (find_path(state, set, name, path) && !touch(path) && find_path(state, set, NULL, folder) &&
        file_make_directories(folder, 0700, &ignored))
        (void)touch(path);
}

void memory_remove(const struct local_state *state, enum memory_set set,
                   const struct object_name *name)
{
    char path[PATH_MAX];

    if (find_path(state, set, name, path))
        (void)unlink(path);
}

void memory_sync(const struct local_state *state, enum memory_set set)
{
    struct error ignored = {0};
    char path[PATH_MAX];

    if (find_path(state, set, NULL, path))
        (void)file_sync_directory(path, &ignored);
}
