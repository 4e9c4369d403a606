/*
 * Where a small file was cut last time. A file of the same size whose ctime moved was often only
 * touched, copied or checked out again. If the old cuts give the old IDs, they are the cuts that a
 * scan would find, and the scan is saved. A wrong hint can cost space, but never data.
 */
#ifndef SRC_BACKUP_CUT_HINT_H
#define SRC_BACKUP_CUT_HINT_H

#include "base/buffer.h"
#include "src/snapshot/cutter.h"

/* Appends the hint for a file's hashed chunks. */
void cut_hint_encode(const struct chunk *chunks, size_t count, struct buffer *out);

/* Appends chunks without IDs; none unless the hint is well-formed and covers `file` exactly. */
bool cut_hint_apply(struct span hint, struct span file, struct chunk_list *out, struct error *err);

/* Whether those chunks, now hashed, are the ones that the hint was made from. */
bool cut_hint_holds(struct span hint, const struct chunk *chunks, size_t count);

#endif
