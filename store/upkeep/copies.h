/* A chunk can be stored more than once, and then only one copy is marked. */
#ifndef STORE_UPKEEP_COPIES_H
#define STORE_UPKEEP_COPIES_H

#include "store/chunks/chunk_store.h"
#include "store/upkeep/marks.h"

enum copies_moment {
    COPIES_GIVEN_UP,    /* the containers' unmarked chunks are about to go */
    COPIES_MARKED_LATE, /* more has been marked in the containers since that was confirmed */
};

/*
 * Reads the marked copy of each such chunk that also has an unmarked one, since it may have rotted.
 * ERROR_DAMAGED if it cannot.
 */
bool copies_confirm_marked(const struct chunk_store *store, const struct chunk_marks *live,
                           enum copies_moment moment, const uint32_t *containers, size_t count,
                           struct error *err);

/*
 * Adds to `worse` the copies that have a better one: in a container that is not in doubt, or of
 * which more is needed, such as an earlier prune wrote before it had to stop. If any of them is
 * live, marking again without them leaves less to repack.
 */
bool copies_find_worse(const struct chunk_store *store, const struct chunk_marks *live,
                       struct chunk_marks *worse, bool *is_any_live, struct error *err);

#endif
