#include "base/scratch_file.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"

bool scratch_file_open(int *fd, struct error *err)
{
    char *path = path_join(file_temporary_directory(), "dedupbak-XXXXXX");

    *fd = -1;
    if (!path)
        return fail_memory(err);
    *fd = mkostemp(path, O_CLOEXEC);
    if (*fd < 0 || unlink(path) != 0) {
        error_set_errno(err, ERROR_IO, "cannot make a temporary file in %s (see TMPDIR)",
                        file_temporary_directory());
        file_release(fd);
    }
    free(path);
    return *fd >= 0;
}

bool scratch_file_write(int fd, struct span bytes, struct error *err)
{
    return file_write(fd, bytes.data, bytes.length) ||
           fail_errno(err, ERROR_IO, "cannot write a temporary file in %s (see TMPDIR)",
                      file_temporary_directory());
}
