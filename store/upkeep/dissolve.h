/*
 * A base that only deltas need holds forgotten content, and may take more room than they save.
 * Once those deltas are stored whole as well, marking passes over them and their bases.
 */
#ifndef STORE_UPKEEP_DISSOLVE_H
#define STORE_UPKEEP_DISSOLVE_H

#include "store/upkeep/marks.h"

/* Starts zeroed. Bytes are estimates, as stored. */
struct dissolution {
    struct chunk_marks
        *deltas; /* to be stored whole; NULL if there are none. The caller frees it */
    uint64_t bytes_to_write;
    uint64_t bytes_freed;  /* beyond those */
    uint64_t unused_bytes; /* in the bases of the deltas that stay */
    bool lacks_room;       /* some were left out, as the disk is too full */
};

/* With `max_unused_percent` 0, chooses every delta that has such a base. */
bool dissolve_plan(const struct chunk_store *store, const struct chunk_marks *live,
                   double max_unused_percent, struct dissolution *out, struct error *err);

/* Only adds containers. Gives what they take. */
bool dissolve_execute(const struct chunk_store *store, const struct dissolution *plan,
                      uint64_t *bytes_written, struct error *err);

#endif
