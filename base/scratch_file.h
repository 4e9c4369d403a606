#ifndef BASE_SCRATCH_FILE_H
#define BASE_SCRATCH_FILE_H

#include "base/error.h"

/* $TMPDIR, or else /var/tmp, since /tmp is often held in memory. */
const char *scratch_file_directory(void);

/* Opens a private file in that directory, which has no name and so is gone once closed. */
bool scratch_file_open(int *fd, struct error *err);

#endif
