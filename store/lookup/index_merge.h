#ifndef STORE_LOOKUP_INDEX_MERGE_H
#define STORE_LOOKUP_INDEX_MERGE_H

#include "store/lookup/index_file.h"

typedef bool index_visitor(void *context, struct key_entry entry, struct error *err);

/*
 * Visits the entries of `count` runs in the order of their keys. `values` has, for each container
 * of the roster, the value that its entries get, or NO_CONTAINER to leave them out. If a run is at
 * fault, `damaged` is set to its position.
 */
bool index_merge_visit(const struct roster *roster, struct index_file *const *files, size_t count,
                       const uint32_t *values, index_visitor *visit, void *context, size_t *damaged,
                       struct error *err);

/* Likewise writes one run with their live entries. */
bool index_merge(const char *directory, const struct roster *roster,
                 struct index_file *const *files, size_t count, struct index_file **out,
                 size_t *damaged, struct error *err);

#endif
