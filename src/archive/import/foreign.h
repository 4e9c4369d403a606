/* Formats that people take for archives, and that are not imported. */
#ifndef SRC_ARCHIVE_IMPORT_FOREIGN_H
#define SRC_ARCHIVE_IMPORT_FOREIGN_H

#include "base/buffer.h"

/* Always fails, and says what a file that begins with `head` is, if it can tell. */
bool foreign_refuse(const char *name, struct span head, struct error *err);

#endif
