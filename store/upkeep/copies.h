/* A chunk can be stored more than once, and then only one copy is marked. */
#ifndef STORE_UPKEEP_COPIES_H
#define STORE_UPKEEP_COPIES_H

#include "store/chunks/chunk_store.h"
#include "store/upkeep/marks.h"

/*
 * Before containers go: reads the marked copy of each of their unmarked chunks, since that one may
 * have rotted. ERROR_DAMAGED if it cannot.
 */
bool copies_confirm_marked(const struct chunk_store *store, const struct chunk_marks *live,
                           const uint32_t *containers, size_t count, struct error *err);

/*
 * Adds to `worse` the copies that have a better one: in a container that is not in doubt, or of
 * which more is needed, such as an earlier prune wrote before it had to stop. If any of them is
 * live, marking again without them leaves less to repack.
 */
bool copies_find_worse(const struct chunk_store *store, const struct chunk_marks *live,
                       struct chunk_marks *worse, bool *is_any_live, struct error *err);

#endif
