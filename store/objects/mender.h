/* Serves readers the frames of damaged containers, mended by parity. Any thread may call it. */
#ifndef STORE_OBJECTS_MENDER_H
#define STORE_OBJECTS_MENDER_H

#include "store/format/container.h"
#include "store/objects/vault.h"

struct mender;

bool mender_new(const struct vault *vault, struct mender **out, struct error *err);
void mender_free(struct mender *mender);

/*
 * Replaces `frame` with those bytes of the container after mending, which may have failed: the
 * seal will tell. It keeps the last container, and warns once of each.
 */
bool mender_get(struct mender *mender, const struct container_ref *ref, uint32_t offset,
                uint32_t size, struct buffer *frame, struct error *err);

#endif
