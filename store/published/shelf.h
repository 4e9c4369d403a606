/*
 * The published index: the newest volume that opens, and those of its bases that do. A volume's
 * name begins with a serial number, so a listing tells the newest without a clock. It is a hint:
 * whatever cannot be read is done without.
 */
#ifndef STORE_PUBLISHED_SHELF_H
#define STORE_PUBLISHED_SHELF_H

#include <pthread.h>

#include "store/published/volume.h"

enum {
    SHELF_MAX_VOLUMES = VOLUME_MAX_BASES + 1
};

/* Starts as SHELF_OF a vault, which is unsealed before the shelf is used. */
struct shelf {
    const struct vault *vault;
    atomic_bool is_shunned; /* for good: nothing that a command concludes may rest on it */

    pthread_mutex_t mutex; /* guards all that follows */
    atomic_bool is_loaded; /* may be read without it */
    bool is_unreachable;   /* more may be there than could be read */
    struct backend_listing listing;
    struct error listing_failure;
    struct volume *volumes[SHELF_MAX_VOLUMES]; /* the oldest first */
    uint64_t spent[SHELF_MAX_VOLUMES];         /* as in volume_base */
    size_t count;
    size_t records_lacked; /* that shelf_get_record was asked for */
};

#define SHELF_OF(vault_) ((struct shelf){.vault = (vault_), .mutex = PTHREAD_MUTEX_INITIALIZER})

/* Replaces the content of `record`, if there is a copy. Any thread may call this. */
bool shelf_get_record(struct shelf *shelf, const struct object_name *name, struct buffer *record);

/* The rest need the mutex, unless no other thread is left. */

/* Does nothing if it is loaded. A shunned one is read from the storage, and not from the mirror. */
void shelf_load(struct shelf *shelf);
void shelf_unload(struct shelf *shelf);

bool shelf_find_record(struct shelf *shelf, const struct object_name *name, struct span *record);

/* A name that comes after all that are listed. */
bool shelf_next_name(const struct shelf *shelf, struct object_name *name, struct error *err);

/* Removes the listed objects, but those of the oldest `kept` volumes and of any in the making. */
bool shelf_clear(struct shelf *shelf, size_t kept, struct error *err);

#endif
