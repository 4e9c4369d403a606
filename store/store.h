/*
 * A repository. It is opened in steps, so that other work can overlap the slow ones:
 *
 *   store_open     finds it, and learns whether it needs a password
 *   store_unlock   derives the key and reads the configuration; then snapshots can be read
 *   store_attach   takes the lock and lists the containers; then chunks can be read and written
 *
 * After store_attach, any thread may call any function here but store_close.
 */
#ifndef STORE_STORE_H
#define STORE_STORE_H

#include "base/observer.h"
#include "store/format/chunk.h"
#include "store/format/name.h"
#include "store/format/settings.h"

struct store_options {
    const char *location;
    const char *cache_directory;  /* the root of all local state, made if missing; NULL for none */
    const char *memory_directory; /* likewise, of what this host has seen and cannot derive */
    unsigned threads;             /* 0 for one a core */
    uint64_t wait_seconds;        /* for the lock */
    enum digest_kind digest;      /* 0 for the repository's default */
    uint64_t digest_memory;       /* 0 for the default */
    uint64_t upload_limit;        /* bytes a second; 0 for none */
    uint64_t download_limit;
    const struct observer *observer; /* outlives the store */
};

struct store;

struct store_init {
    const char *password; /* NULL for none */
    enum chunker_kind chunker;
    uint64_t chunk_size;
    struct compression compression;
    enum digest_kind digest;
    int32_t parity_per_mille;   /* negative for the storage's default */
    unsigned withheld_features; /* of enum store_feature; all of them for format 1 */
    /* An unlocked repository whose cuts and IDs to take, in place of the chunker above; or NULL. */
    const struct store *sibling;
};

/* Makes a repository and gives it unlocked. If there is one, fails with the system code EEXIST. */
bool store_create(const struct store_options *options, const struct store_init *init,
                  struct store **out, struct error *err);

/* ERROR_NO_REPOSITORY if there is none. */
bool store_open(const struct store_options *options, struct store **out, struct error *err);

bool store_has_password(const struct store *store);

/* `password` is NULL if there is none to offer. After ERROR_PASSWORD another may be tried. */
bool store_unlock(struct store *store, const char *password, struct error *err);

enum store_access {
    STORE_READ,      /* shares the lock, and works on read-only storage */
    STORE_APPEND,    /* shares the lock */
    STORE_PRUNE,     /* shares it, but not with another prune; a sweep has it alone to remove */
    STORE_EXCLUSIVE, /* for replacing containers */
};

/*
 * Once for each store; ERROR_LOCKED when the wait is over. Another process may finish a backup
 * at any time, so list snapshots first, or call store_refresh after listing them.
 */
bool store_attach(struct store *store, enum store_access access, struct error *err);

/* The features that store_upgrade would add. */
unsigned store_missing_features(const struct store *store);

/*
 * Adds those of them that are in `wanted`, for the stores that are opened afterwards, and says
 * which. Needs exclusive access. Safe to stop at any point.
 */
bool store_upgrade(struct store *store, unsigned wanted, unsigned *added, struct error *err);

/* Takes in the containers that were added since store_attach. */
bool store_refresh(struct store *store, struct error *err);

/* Saves local state, releases the lock and wipes the keys. Free readers and writers first. */
void store_close(struct store *store);

/* Known once open. */
const char *store_location(const struct store *store);
const struct object_name *store_id(const struct store *store);
const char *store_local_directory(const struct store *store); /* NULL for a remote repository */
const char *store_state_directory(const struct store *store); /* NULL if none can be written */
const char *store_memory_root(const struct store *store);     /* likewise */
const struct observer *store_observer(const struct store *store);
unsigned store_threads(const struct store *store);
unsigned store_parallel_reads(const struct store *store); /* readers that keep the storage busy */

/* Once it has been written to: why a removal gives back no space there, or NULL. A literal. */
const char *store_space_caveat(const struct store *store);

/* Known once unlocked. */
const struct store_settings *store_settings(const struct store *store);

bool store_hasher_new(const struct store *store, struct chunk_hasher **out, struct error *err);

/* Whether both cut and name chunks alike, so that chunks can move between them as they are. */
bool store_is_sibling(const struct store *store, const struct store *other);

/* Appends a record of the containers that there are now. */
bool store_inventory_save(struct store *store, struct buffer *out, struct error *err);

/* Whether all of an inventory is still there, and so every chunk that was stored at the time. */
bool store_inventory_is_intact(struct store *store, struct span inventory);

struct store_figures {
    uint64_t containers;
    uint64_t chunks;
    uint64_t data_bytes;      /* of the chunks of files, before compression */
    uint64_t meta_bytes;      /* of listings and recipes, before compression */
    uint64_t delta_savings;   /* what deltas take off those two */
    uint64_t container_bytes; /* the rest as stored */
    uint64_t parity_bytes;
    uint64_t stored_bytes; /* every object */
    uint64_t index_bytes;  /* the chunk index on local disk */
    struct digest_figures digest;
};

bool store_figures(struct store *store, struct store_figures *out, struct error *err);

#endif
