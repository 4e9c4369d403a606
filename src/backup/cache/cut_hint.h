/*
 * Where a file was cut last time. A file of the same size whose ctime moved was often only touched,
 * copied or checked out again, or changed in few places. If the old cuts give the old IDs, they are
 * the cuts that a scan would find, and the scan is saved. A wrong hint can cost space, but never
 * data. A hint has parts, each for as many whole chunks as one batch holds.
 */
#ifndef SRC_BACKUP_CACHE_CUT_HINT_H
#define SRC_BACKUP_CACHE_CUT_HINT_H

#include "base/buffer.h"
#include "src/snapshot/cutter.h"

/* Appends a part for these hashed chunks, or several if they hold more than `batch_bytes`. */
void cut_hint_encode(const struct chunk *chunks, size_t count, size_t batch_bytes,
                     struct buffer *out);

/* Splits off the first part, and gives the bytes that it covers: 0 if there is no sound one. */
uint64_t cut_hint_take(struct span *hint, struct span *part);

/* Appends chunks without IDs; none unless `part` is well-formed and covers `bytes` exactly. */
bool cut_hint_apply(struct span part, struct span bytes, struct chunk_list *out, struct error *err);

/* Whether those chunks, now hashed, are the ones that the part was made from. */
bool cut_hint_holds(struct span part, const struct chunk *chunks, size_t count);

#endif
