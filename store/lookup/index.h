/*
 * The chunk index: from a key to the containers that may hold it. The newest entries wait in
 * memory, and the rest lie in runs, which are merged as they grow. Processes share the runs with
 * no lock: a run is whole or absent, and a container that none covers is read in again.
 *
 * A run that proves damaged is dropped, its containers become unindexed, and the call that read
 * it fails with ERROR_DAMAGED. Index them again, and repeat the call.
 */
#ifndef STORE_LOOKUP_INDEX_H
#define STORE_LOOKUP_INDEX_H

#include "filters/digest.h"
#include "store/lookup/index_merge.h"

struct index;

/*
 * Opens the runs in `directory`, which may be NULL. Do so before listing the containers, or the
 * newest of another process would seem to have gone. Borrows the roster.
 */
bool index_open(const char *directory, struct roster *roster, struct index **out,
                struct error *err);

/* Once the roster is filled: marks the containers that the runs cover. */
bool index_claim(struct index *index, struct error *err);

void index_free(struct index *index);

/* For a container that is not indexed. */
bool index_add(struct index *index, uint32_t container, const struct manifest *manifest,
               struct error *err);

/* For containers that are not indexed, and whose figures the roster has. */
bool index_add_run(struct index *index, const struct index_content *content, struct error *err);

/* Drops the runs that hold hearsay, so that their containers become unindexed. */
void index_drop_hearsay(struct index *index);

/* Writes out what waits in memory, and merges runs where that is due. */
bool index_flush(struct index *index, struct error *err);

/* Starts zeroed. */
struct index_hits {
    uint32_t *containers;
    size_t count;
    size_t capacity;
};

bool index_hits_add(struct index_hits *hits, uint32_t container, struct error *err);

/* Replaces `hits`. If `parts` is not NULL, passes over the runs that hold none of those parts. */
bool index_find(struct index *index, uint64_t key, const struct digest_parts *parts,
                size_t part_count, struct index_hits *hits, struct error *err);

/* To be called when containers that are in runs get other parts of the digest. */
void index_update_parts(struct index *index);

struct index_scanner {
    /* Called for each container of a run. Only those that it wants are scanned. */
    bool (*wants)(void *context, uint32_t container);
    /* Gets their keys, in batches. `run` counts the runs that are scanned, from 0. */
    bool (*take)(void *context, uint32_t run, const uint64_t *keys, size_t count,
                 struct error *err);
    /* Called for each of those containers, after the run's last key. */
    void (*took)(void *context, uint32_t run, uint32_t container);
    void *context;
};

/* Reads the runs, so flush first. Adds the number of entries that it read to `entries_read`. */
bool index_scan(struct index *index, const struct index_scanner *scanner, uint64_t *entries_read,
                struct error *err);

/* Reads the runs, so flush first. As index_merge_visit. */
bool index_visit(struct index *index, const uint32_t *values, index_visitor *visit, void *context,
                 struct error *err);

uint64_t index_disk_bytes(const struct index *index);

#endif
