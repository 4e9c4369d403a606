/* A member's path, once cleaned: valid names with one slash between them, or "" for the root. */
#ifndef SRC_ARCHIVE_IMPORT_MEMBER_PATH_H
#define SRC_ARCHIVE_IMPORT_MEMBER_PATH_H

#include "base/buffer.h"

enum member_path_verdict {
    MEMBER_PATH_FINE,
    MEMBER_PATH_STRIPPED, /* it has fewer names than are to be stripped */
    MEMBER_PATH_ESCAPES,  /* it has a ".." */
    MEMBER_PATH_TOO_LONG, /* in one name, or in their number */
};

/* Replaces the content of `out`. Names that are "." do not count among the stripped ones. */
enum member_path_verdict member_path_clean(const char *raw, uint64_t stripped_names,
                                           struct buffer *out);

#endif
