#include "base/scratch_file.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"

const char *scratch_file_directory(void)
{
    const char *directory = getenv("TMPDIR");

    return directory && *directory ? directory : "/var/tmp";
}

bool scratch_file_open(int *fd, struct error *err)
{
    char *path = path_join(scratch_file_directory(), "dedupbak-XXXXXX");

    *fd = -1;
    if (!path)
        return fail_memory(err);
    *fd = mkostemp(path, O_CLOEXEC);
    if (*fd < 0 || unlink(path) != 0) {
        error_set_errno(err, ERROR_IO, "cannot make a temporary file in %s (see TMPDIR)",
                        scratch_file_directory());
        file_release(fd);
    }
    free(path);
    return *fd >= 0;
}
