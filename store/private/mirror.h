/*
 * Local copies of what is often read from a remote repository: manifests and snapshot records.
 * They stay sealed, so a copy is trusted no more than the storage is. For a local repository
 * there is no mirror, and these do nothing.
 */
#ifndef STORE_PRIVATE_MIRROR_H
#define STORE_PRIVATE_MIRROR_H

#include "store/private/store.h"

/* Replaces the content of `out`, if there is a copy. */
bool mirror_get(const struct store *store, const struct object_name *name, struct buffer *out);

void mirror_put(const struct store *store, const struct object_name *name, struct span bytes);

/* Removes the copies that were used longest ago, until the mirror is within its bound. */
void mirror_trim(const struct store *store);

#endif
