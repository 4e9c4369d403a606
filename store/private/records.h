#ifndef STORE_PRIVATE_RECORDS_H
#define STORE_PRIVATE_RECORDS_H

#include "store/private/store.h"
#include "store/records.h"

/* Stores a record under a new name, and adds what that took to `bytes_stored`. */
bool store_record_write(struct store *store, struct span record, struct object_name *name,
                        uint64_t *bytes_stored, struct error *err);

#endif
