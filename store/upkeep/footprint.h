/* What containers take of the storage, with their parity. */
#ifndef STORE_UPKEEP_FOOTPRINT_H
#define STORE_UPKEEP_FOOTPRINT_H

#include "store/format/parity.h"
#include "store/lookup/roster.h"
#include "store/objects/vault.h"
#include "store/upkeep/marks.h"

static inline uint64_t footprint_of(const struct vault *vault, const struct container *container)
{
    return container->ref.size +
           parity_size(container->ref.size, vault->config.settings.parity_per_mille);
}

/* Takes all of a container's chunks to compress alike. Each also costs its entry in the manifest.
 */
static inline uint64_t footprint_share(const struct vault *vault, const struct container *container,
                                       struct marked marked)
{
    const uint64_t entry = 64; /* weighed as that many bytes before compression */
    const uint64_t whole = container->chunk_bytes + entry * container->chunk_count;
    const uint64_t part = marked.bytes + entry * marked.chunks;

    if (part >= whole)
        return footprint_of(vault, container);
    return (uint64_t)((double)footprint_of(vault, container) * (double)part / (double)whole);
}

#endif
