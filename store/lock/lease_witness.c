#include "store/lock/lease_witness.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/file.h"

/* The host is in the name since hosts may share a home directory, but not its kernel locks. */
static bool find_path(const char *directory, const struct object_name *lease, char path[PATH_MAX])
{
    struct utsname system;

    if (!directory || uname(&system) != 0)
        return false;
    const int length = snprintf(path, PATH_MAX, "%s/lease-%s-%s", directory,
                                object_name_text(lease).text, system.nodename);
    return length > 0 && length < PATH_MAX;
}

int lease_witness_open(const char *directory, const struct object_name *lease)
{
    char path[PATH_MAX];

    if (!find_path(directory, lease, path))
        return -1;
    int fd = open(path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) != 0) {
        (void)unlink(path);
        file_release(&fd);
    }
    return fd;
}

bool lease_witness_saw_death(const char *directory, const struct object_name *lease)
{
    char path[PATH_MAX];

    if (!find_path(directory, lease, path))
        return false;
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    const bool is_dead = fd >= 0 && flock(fd, LOCK_SH | LOCK_NB) == 0;
    file_release(&fd);
    return is_dead;
}

void lease_witness_remove(const char *directory, const struct object_name *lease)
{
    char path[PATH_MAX];

    if (find_path(directory, lease, path))
        (void)unlink(path);
}
