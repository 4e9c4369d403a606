/* Moves chunks out of containers, and takes containers out of the repository. */
#ifndef STORE_UPKEEP_MOVER_H
#define STORE_UPKEEP_MOVER_H

#include "store/chunks/reader.h"
#include "store/chunks/writer.h"
#include "store/lock/lock.h"
#include "store/upkeep/marks.h"

/* Set `store` and `lock`, and zero the rest. Only copying can do with a shared lock. */
struct mover {
    const struct chunk_store *store;
    struct store_lock *lock;
    struct chunk_reader *reader;
    struct chunk_writer *writer;
};

/*
 * Stores anew, in their order, those chunks of a container that are in `marks`, or with `inverts`
 * those that are not. ERROR_DAMAGED if one cannot be read.
 */
bool mover_copy(struct mover *mover, uint32_t container, const struct chunk_marks *marks,
                bool inverts, struct error *err);

/* Makes the copies durable. Call it before their containers go. */
bool mover_flush(struct mover *mover, struct error *err);

uint64_t mover_bytes_written(const struct mover *mover);

/* Deletes a container and its parity. */
bool mover_remove(struct mover *mover, uint32_t container, struct error *err);

/* Moves both to the folder for damaged objects, where nothing reads or deletes them. */
bool mover_set_aside(struct mover *mover, uint32_t container, struct error *err);

void mover_free(struct mover *mover);

#endif
