/* Snapshot records and their markers. store/records.h has the contracts, and takes the locks. */
#ifndef STORE_OBJECTS_RECORDS_H
#define STORE_OBJECTS_RECORDS_H

#include "store/objects/vault.h"

bool records_list(const struct vault *vault, struct object_names *live,
                  struct object_names *forgotten, struct error *err);
bool record_read(const struct vault *vault, const struct object_name *name, struct buffer *record,
                 struct error *err);

/* Stores a record under a new name, and adds what that took to `bytes_stored`. */
bool record_write(const struct vault *vault, struct span record, struct object_name *name,
                  uint64_t *bytes_stored, struct error *err);

bool record_forget(const struct vault *vault, const struct object_name *name, struct error *err);
bool record_write_off(const struct vault *vault, const struct object_name *name, struct error *err);
bool record_recall(const struct vault *vault, const struct object_name *name, struct error *err);
bool record_purge(const struct vault *vault, const struct object_name *name, struct error *err);

#endif
