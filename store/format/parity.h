/*
 * Reed-Solomon parity over a container's sealed bytes. Its sectors are dealt to the code's groups
 * in turn, so that a burst of damage costs each group few. A checksum for each sector tells which
 * are lost. Parity is not sealed: it tells nothing new, and what it mends is unsealed afterwards.
 */
#ifndef STORE_FORMAT_PARITY_H
#define STORE_FORMAT_PARITY_H

#include "base/buffer.h"

enum {
    SECTOR_SIZE = 4096,
    PARITY_MAX_SIZE = 64 << 20,
};

/* What parity_encode gives for a container of this size; 0 without parity. */
uint64_t parity_size(uint64_t container_size, uint32_t per_mille);

/* Replaces the content of `out`. The container is whole sectors. The result is repeatable. */
bool parity_encode(struct span container, uint32_t per_mille, struct buffer *out,
                   struct error *err);

struct parity_outcome {
    uint32_t damaged_sectors;
    uint32_t mended_sectors;
};

/*
 * Gives `container` its original size, and mends what can be mended. ERROR_DAMAGED, with the
 * container as it was, if the parity is itself beyond use or describes other bytes altogether.
 */
bool parity_mend(struct span object, struct buffer *container, struct parity_outcome *outcome,
                 struct error *err);

#endif
