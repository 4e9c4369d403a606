/* The kinds of archive that can be written, by their names and file extensions. */
#ifndef SRC_ARCHIVE_EXPORT_FORMAT_H
#define SRC_ARCHIVE_EXPORT_FORMAT_H

#include "base/error.h"

enum archive_layout {
    LAYOUT_PAX,
    LAYOUT_ZIP,
    LAYOUT_CPIO,
};

/* All zeros is a plain pax tar. */
struct archive_kind {
    enum archive_layout layout;
    int filter; /* libarchive's code of the compression */
};

/*
 * `format` is such as "tar", "zip", "cpio" or "tar.zst". What it leaves open, the end of
 * `file_name` decides. Either may be NULL. ERROR_USAGE for a format that cannot be written.
 */
bool archive_kind_choose(const char *format, const char *file_name, struct archive_kind *out,
                         struct error *err);

#endif
