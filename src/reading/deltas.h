/* Makes the chunks of a window that are stored as deltas. */
#ifndef SRC_READING_DELTAS_H
#define SRC_READING_DELTAS_H

#include "src/reading/window.h"

/*
 * For a window that is assembled. Each result is held to its ID. What cannot be made of the bytes
 * at hand is asked of `reader`, which knows other copies, and failing that its segment is lost.
 */
bool deltas_apply(struct window *window, struct chunk_hasher *hasher, struct store_reader *reader,
                  struct error *err);

#endif
