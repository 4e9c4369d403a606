#include "src/live/mappings.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/array.h"
#include "src/live/mounts.h"

/* The kernel's fixed inode number for the namespace that holds every process. */
#define FIRST_PID_NAMESPACE 0xEFFFFFFCU

struct mapped_file {
    uint64_t inode;
    uint64_t device;
};

struct mappings {
    struct timestamp start;
    uint32_t user;
    bool lists_all_processes;
    struct devices in_memory;
    struct mapped_file *files; /* sorted */
    size_t count;
    size_t capacity;
};

static int compare_inodes(const void *left, const void *right)
{
    return COMPARE(((const struct mapped_file *)left)->inode,
                   ((const struct mapped_file *)right)->inode);
}

static int compare_files(const void *left, const void *right)
{
    const struct mapped_file *a = left, *b = right;

    return a->inode != b->inode ? compare_inodes(a, b) : COMPARE(a->device, b->device);
}

/* A line is "START-END rw-s OFFSET MAJOR:MINOR INODE PATH", with all but the inode in hex. */
static bool add_line(struct mappings *mappings, char *line, struct error *err)
{
    char *at = strchr(line, ' ');

    if (!at || strnlen(at, 6) < 6 || at[2] != 'w' || at[4] != 's')
        return true;
    (void)strtoull(at + 5, &at, 16);

    const unsigned major = (unsigned)strtoul(at, &at, 16);
    const unsigned minor = (unsigned)strtoul(at + (*at == ':'), &at, 16);
    if (!array_reserve(&mappings->files, &mappings->capacity, mappings->count + 1,
                       sizeof *mappings->files, err))
        return false;
    mappings->files[mappings->count++] =
        (struct mapped_file){strtoull(at, NULL, 10), makedev(major, minor)};
    return true;
}

static bool scan_process(struct mappings *mappings, const char *number, struct error *err)
{
    char path[64];
    char *line = NULL;
    size_t room = 0;
    bool ok = true;

    (void)snprintf(path, sizeof path, "/proc/%.20s/maps", number);
    FILE *maps = fopen(path, "re");
    if (!maps) {
        /* Root is refused only if it has been stripped of its rights. */
        mappings->lists_all_processes &= mappings->user != 0 || errno == ENOENT || errno == ESRCH;
        return true;
    }
    while (ok && getline(&line, &room, maps) > 0)
        ok = add_line(mappings, line, err);
    free(line);
    (void)fclose(maps);
    return ok;
}

static bool scan_processes(struct mappings *mappings, struct error *err)
{
    DIR *processes = opendir("/proc");
    struct stat space;
    bool ok = true;

    if (!processes)
        return true;
    mappings->lists_all_processes =
        stat("/proc/self/ns/pid", &space) == 0 && space.st_ino == FIRST_PID_NAMESPACE;
    for (const struct dirent *found; ok && (found = readdir(processes));)
        ok = !isdigit((unsigned char)*found->d_name) || scan_process(mappings, found->d_name, err);
    (void)closedir(processes);
    return ok;
}

bool mappings_scan(struct mappings **out, struct error *err)
{
    struct mappings *mappings = malloc(sizeof *mappings);

    if (!mappings)
        return fail_memory(err);
    *mappings = (struct mappings){.start = live_clock(), .user = geteuid()};
    if (!scan_processes(mappings, err) ||
        !devices_add_mounted(&mappings->in_memory, "tmpfs", err)) {
        mappings_free(mappings);
        return false;
    }
    array_sort(mappings->files, mappings->count, sizeof *mappings->files, compare_files);
    *out = mappings;
    return true;
}

void mappings_free(struct mappings *mappings)
{
    if (!mappings)
        return;
    devices_free(&mappings->in_memory);
    free(mappings->files);
    free(mappings);
}

static bool is_listed(const struct mappings *mappings, const struct live_status *status,
                      int (*compare)(const void *, const void *))
{
    const struct mapped_file key = {status->inode, status->device};

    return mappings->count && bsearch(&key, mappings->files, mappings->count, sizeof key, compare);
}

/* On tmpfs, all that a mapping need leave behind is a later atime. */
bool mappings_may_hide_change(const struct mappings *mappings, const struct live_status *status)
{
    return is_listed(mappings, status, compare_files) ||
           (status->was_accessed && devices_contain(&mappings->in_memory, status->device));
}

static bool would_have_seen(const struct mappings *mappings, const struct live_status *status)
{
    const bool is_ours_alone = status->uid == mappings->user && !(status->mode & S_IWOTH);

    return mappings->lists_all_processes && (mappings->user == 0 || is_ours_alone) &&
           timestamp_compare(status->ctime, mappings->start) < 0;
}

bool mappings_expose(const struct mappings *mappings, int fd, const struct live_status *status)
{
    if (mappings_may_hide_change(mappings, status))
        return false;
    /* Btrfs and overlayfs list a mapping under another device than the file's. */
    if (is_listed(mappings, status, compare_inodes))
        return fdatasync(fd) == 0 || errno == EINVAL || errno == EROFS;
    return would_have_seen(mappings, status) ||
           sync_file_range(fd, 0, 0, SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE) == 0 ||
           errno != EIO;
}
