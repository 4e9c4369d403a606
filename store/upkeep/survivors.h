/* A chunk can be stored twice, and then only one copy is marked. That one may have rotted. */
#ifndef STORE_UPKEEP_SURVIVORS_H
#define STORE_UPKEEP_SURVIVORS_H

#include "store/chunks/block_loader.h"
#include "store/upkeep/marks.h"

/* Set `loader.store` and `live`, and zero the rest. */
struct survivors {
    struct block_loader loader;
    const struct chunk_marks *live;
    struct block block;
    struct chunk_marks *sound_blocks;
    struct chunk_place *copies;
    size_t copy_capacity;
};

/* Reads the marked copy of each unmarked chunk of a container. ERROR_DAMAGED if it cannot. */
bool survivors_confirm(struct survivors *survivors, uint32_t container, struct error *err);

void survivors_free(struct survivors *survivors);

#endif
