/*
 * Local copies of what is often read from a remote repository: manifests and snapshot records.
 * They stay sealed, so a copy is trusted no more than the storage is. For a local repository
 * there is no mirror: the folder is NULL, and these do nothing.
 */
#ifndef STORE_OBJECTS_MIRROR_H
#define STORE_OBJECTS_MIRROR_H

#include "base/buffer.h"
#include "store/format/name.h"

/* Replaces the content of `out`, if there is a copy. */
bool mirror_get(const char *folder, const struct object_name *name, struct buffer *out);

void mirror_put(const char *folder, const struct object_name *name, struct span bytes);

/* Removes the copies that were used longest ago, until the mirror is within its bound. */
void mirror_trim(const char *folder);

#endif
