#ifndef STORE_LOOKUP_INDEX_MERGE_H
#define STORE_LOOKUP_INDEX_MERGE_H

#include "store/lookup/index_file.h"

/*
 * Writes one run with the live entries of `count` others. On ERROR_DAMAGED, `damaged` is the
 * position of the one at fault.
 */
bool index_merge(const char *directory, const struct roster *roster,
                 struct index_file *const *files, size_t count, struct index_file **out,
                 size_t *damaged, struct error *err);

#endif
