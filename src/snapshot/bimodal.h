/*
 * Keeps to the small cuts where data is stored with them already, as by release 1.0. This is the
 * bimodal chunking of Kruus, Ungureanu and Dubnicki (FAST '10).
 */
#ifndef SRC_SNAPSHOT_BIMODAL_H
#define SRC_SNAPSHOT_BIMODAL_H

#include "src/snapshot/content.h"

/*
 * For hashed chunks, just before they are stored: fills `out` with them, but in place of each large
 * one that is stored finely with its small ones, also hashed. Listings have no large ones.
 */
bool bimodal_choose(struct content_sink *sink, const struct chunk *chunks, size_t count,
                    struct chunk_list *out, struct error *err);

#endif
