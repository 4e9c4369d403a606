#ifndef BASE_SCRATCH_FILE_H
#define BASE_SCRATCH_FILE_H

#include "base/buffer.h"

/* Opens a private file in the temporary directory. It has no name, and is gone once closed. */
bool scratch_file_open(int *fd, struct error *err);

bool scratch_file_write(int fd, struct span bytes, struct error *err);

#endif
