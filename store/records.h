/* Snapshot records, which are only bytes to the store. They need it unlocked, not attached. */
#ifndef STORE_RECORDS_H
#define STORE_RECORDS_H

#include "store/format/layout.h"
#include "store/store.h"

/* Both come sorted, and either may be NULL. `forgotten` gets those that are not yet pruned. */
bool store_records_list(struct store *store, struct object_names *live,
                        struct object_names *forgotten, struct error *err);

/* Replaces the content of `record`. Any thread may call this. */
bool store_record_read(struct store *store, const struct object_name *name, struct buffer *record,
                       struct error *err);

/* Needs no free space. */
bool store_record_forget(struct store *store, const struct object_name *name, struct error *err);

/* Undoes a forget. Needs the store attached, so that no prune runs meanwhile. */
bool store_record_recall(struct store *store, const struct object_name *name, struct error *err);

/* Removes a forgotten record for good. Needs exclusive access. */
bool store_record_purge(struct store *store, const struct object_name *name, struct error *err);

#endif
