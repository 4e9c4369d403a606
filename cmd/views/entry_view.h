/* How the entries of a snapshot are shown. */
#ifndef CMD_VIEWS_ENTRY_VIEW_H
#define CMD_VIEWS_ENTRY_VIEW_H

#include "cmd/output/json.h"
#include "src/snapshot/entry.h"

/* As in JSON: "file", "directory", "symlink", "fifo" and so on. */
const char *entry_type_name(enum entry_type type);

/* What follows a path on display: "/" for a directory, else "". */
const char *entry_suffix(const struct entry *entry);

/* A file's length, the sum of the files below a directory, and else 0. */
uint64_t entry_size(const struct entry *entry);

/* Adds members to the open object: all but the name. */
void entry_write_json(struct json *json, const struct entry *entry);

#endif
