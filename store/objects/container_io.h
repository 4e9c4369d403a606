/* Containers to and from the storage. Any thread may call these. */
#ifndef STORE_OBJECTS_CONTAINER_IO_H
#define STORE_OBJECTS_CONTAINER_IO_H

#include "store/format/container.h"
#include "store/format/parity.h"
#include "store/objects/vault.h"

struct object_path container_path(const struct container_ref *ref);

/* Passes over foreign files. The caller frees `out->items`. */
bool container_list(struct backend *backend, struct container_refs *out, struct error *err);

/*
 * Stores a container and its parity, or with `dry_run` only measures them. `parity` is scratch
 * memory, and is left holding the parity object.
 */
bool container_put(const struct vault *vault, const struct container_ref *ref,
                   struct span container, bool dry_run, struct buffer *parity, struct error *err);

/* Reads a whole object as far as the medium allows, with zeros for sectors that it has lost. */
bool container_get_object(const struct vault *vault, const char *path, size_t size,
                          struct buffer *out, struct error *err);

/*
 * For a container in which damage was seen, which this host remembers from then on. Reads all of
 * it, and mends it as far as its parity allows, which may be not at all.
 */
bool container_get_mended(const struct vault *vault, const struct container_ref *ref,
                          struct buffer *out, struct parity_outcome *outcome, struct error *err);

/* Reads the manifest from the storage, with no mirror and no mending. `out` starts zeroed. */
bool container_get_manifest(const struct vault *vault, const struct container_ref *ref,
                            struct manifest *out, struct error *err);

/*
 * Gets a manifest by any means: the mirror, the storage, parity, or salvage. Sets `is_damaged` if
 * it took one of the last two; then the manifest may lack chunks, or be empty. Damage is no
 * failure here, but a container that has gone is ERROR_ABSENT.
 */
bool container_load_manifest(const struct vault *vault, const struct container_ref *ref,
                             struct manifest *out, bool *is_damaged, struct error *err);

#endif
