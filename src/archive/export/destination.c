#include "src/archive/export/destination.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"

enum {
    PIPE_SIZE = 1 << 20
};

static bool fail_writing(const struct destination *destination, struct error *err)
{
    return fail_errno(err, ERROR_IO, "cannot write %s", destination->name);
}

/* A symlink to an existing file is written through, as tar does. */
static bool open_temporary(struct destination *destination, const char *path, struct error *err)
{
    char *final_path = realpath(path, NULL);
    char *temporary;

    if (!final_path && errno == ENOENT)
        final_path = strdup(path);
    if (!final_path)
        return fail_writing(destination, err);
    destination->final_path = final_path;

    const char *slash = strrchr(final_path, '/');
    if (asprintf(&temporary, "%.*s.dedupbak-export-XXXXXX",
                 slash ? (int)(slash + 1 - final_path) : 0, final_path) < 0)
        return fail_memory(err);
    destination->fd = mkostemp(temporary, O_CLOEXEC);
    if (destination->fd < 0) {
        (void)fail_writing(destination, err);
        free(temporary);
        return false;
    }
    destination->temporary_path = temporary;
    return true;
}

bool destination_open(struct destination *destination, const char *path, struct error *err)
{
    struct stat info;

    *destination = (struct destination){.name = path ? path : "to standard output", .fd = -1};
    if (path && (stat(path, &info) != 0 || S_ISREG(info.st_mode)))
        return open_temporary(destination, path, err);
    destination->fd = path ? open(path, O_WRONLY | O_NOCTTY | O_CLOEXEC)
                           : fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
    if (destination->fd < 0)
        return fail_writing(destination, err);
    (void)fcntl(destination->fd, F_SETPIPE_SZ, PIPE_SIZE); /* fewer switches, if it is a pipe */
    return true;
}

bool destination_write(struct destination *destination, struct span bytes, struct error *err)
{
    destination->size += bytes.length;
    return file_write(destination->fd, bytes.data, bytes.length) || fail_writing(destination, err);
}

bool destination_finish(struct destination *destination, struct error *err)
{
    const int fd = destination->fd;

    if (destination->temporary_path && fsync(fd) != 0)
        return fail_writing(destination, err);
    destination->fd = -1;
    if (close(fd) != 0)
        return fail_writing(destination, err);
    if (!destination->temporary_path)
        return true;
    if (rename(destination->temporary_path, destination->final_path) != 0)
        return fail_writing(destination, err);
    free(destination->temporary_path);
    destination->temporary_path = NULL;
    return file_sync_directory(dirname(destination->final_path), err);
}

void destination_close(struct destination *destination)
{
    file_release(&destination->fd);
    if (destination->temporary_path)
        (void)unlink(destination->temporary_path);
    free(destination->temporary_path);
    free(destination->final_path);
}
