/* Judges one container and its parity by reading all of both. */
#ifndef STORE_UPKEEP_EXAMINER_H
#define STORE_UPKEEP_EXAMINER_H

#include "store/objects/block_reader.h"

enum verdict {
    VERDICT_SOUND,
    VERDICT_BAD_PARITY, /* `parity` is what it should be */
    VERDICT_MENDABLE,   /* `bytes` and `parity` are what they should be */
    VERDICT_BROKEN,     /* `manifest` is as a reader gets it, and `is_lost` is set for its chunks */
};

/* Set `vault`, and zero the rest. For one thread. */
struct examiner {
    const struct vault *vault;
    struct block_reader reader;
    struct buffer stored_parity;

    /* Of the last container. */
    enum verdict verdict;
    struct error problem;
    struct buffer bytes;
    struct buffer parity; /* empty if the repository has none */
    struct manifest manifest;
    struct buffer is_lost;
};

/* Fails only if the storage or this process does. */
bool examiner_judge(struct examiner *examiner, const struct container_ref *ref, struct error *err);

void examiner_free(struct examiner *examiner);

#endif
