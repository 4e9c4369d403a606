/* Serves readers the frames of damaged containers, mended by parity. Any thread may call it. */
#ifndef STORE_PRIVATE_MENDER_H
#define STORE_PRIVATE_MENDER_H

#include "store/format/container.h"
#include "store/private/store.h"

struct mender;

bool mender_new(const struct store *store, struct mender **out, struct error *err);
void mender_free(struct mender *mender);

/*
 * Replaces `frame` with those bytes of the container after mending, which may have failed: the
 * seal will tell. It keeps the last container, and warns once of each.
 */
bool mender_get(struct mender *mender, const struct container_ref *ref, uint32_t offset,
                uint32_t size, struct buffer *frame, struct error *err);

#endif
