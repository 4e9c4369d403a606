/* Examines the objects of an attached repository one by one, and may mend them. */
#ifndef STORE_UPKEEP_SCRUB_H
#define STORE_UPKEEP_SCRUB_H

#include "store/upkeep/marks.h"

enum finding_kind {
    FINDING_INCOMPLETE, /* lacks a second copy, as after a crash; no damage */
    FINDING_MENDABLE,   /* damaged, and parity or a second copy has what was lost */
    FINDING_BROKEN,     /* damaged beyond that */
};

struct finding {
    enum finding_kind kind;
    const char *object; /* its path in the repository */
    const char *problem;
    const char *remedy; /* what was done about it, or NULL */
};

struct scrub_options {
    /*
     * How many of the containers to read whole, from a random start. Of the rest, the manifest.
     * Those in which damage was seen before are always read whole.
     */
    double read_percent;
    /* If `slice_count` is not 0: reads that slice of the containers whole, and no others at all. */
    uint32_t slice;
    uint32_t slice_count;

    /*
     * Rewrites what can be mended. Of a broken container it stores the readable chunks anew, and
     * moves it aside. Needs exclusive access.
     */
    bool mends;

    void (*found)(void *context,
                  const struct finding *finding); /* called by one thread at a time */
    void *context;
};

struct scrub_figures {
    uint64_t containers;
    uint64_t containers_read;
    uint64_t bytes_read;
    uint64_t mendable; /* objects, mended or not */
    uint64_t broken;
    uint64_t left_broken;    /* and still in their place */
    uint64_t snapshots_lost; /* of those: records that have vanished without being forgotten */
};

#endif
