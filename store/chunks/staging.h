/*
 * Reading remote storage in few, long requests. A reader that plans ahead says which blocks it will
 * want. When one of them is due, those around it in its container come along, and wait here,
 * still sealed, within a budget. Any thread may call any function but staging_free.
 */
#ifndef STORE_CHUNKS_STAGING_H
#define STORE_CHUNKS_STAGING_H

#include "store/backend/backend.h"
#include "store/format/container.h"

struct staging;

/* Gives NULL for a directory, where the kernel reads ahead. The rest then do nothing. */
bool staging_new(struct backend *backend, struct staging **out, struct error *err);
void staging_free(struct staging *staging);

/* Only a hint, which is dropped if there is no room for it. */
void staging_expect(struct staging *staging, const struct chunk_place *place);

/*
 * If the block is expected or still here, replaces `frame` with it. Otherwise, and if
 * the storage has lost some of the stretch, `is_taken` is false and `frame` is as it was.
 */
bool staging_take(struct staging *staging, const struct container_ref *ref,
                  const struct chunk_place *place, struct buffer *frame, bool *is_taken,
                  struct error *err);

#endif
