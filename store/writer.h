/*
 * Chunks in. A writer looks each chunk up, and packs the new ones into blocks and containers on
 * threads of its own. A store has one writer at a time. Any failure is final for the writer.
 */
#ifndef STORE_WRITER_H
#define STORE_WRITER_H

#include "store/chunk.h"
#include "store/store.h"

/* Where lookups ended: total = digest_negative + cache_hits + index_reads. */
struct lookup_counts {
    uint64_t total;
    uint64_t digest_negative;
    uint64_t cache_hits;
    uint64_t index_reads;
    uint64_t false_positives; /* index reads that found nothing */
};

struct writer_counts {
    uint64_t chunks_new[CHUNK_KINDS];
    uint64_t chunks_duplicate[CHUNK_KINDS];
    uint64_t bytes_new[CHUNK_KINDS]; /* before compression */
    uint64_t bytes_added;            /* to the repository, with parity; whole once flushed */
    struct lookup_counts lookups;
    struct digest_figures digest;
};

struct writer_options {
    const struct compression *compression; /* NULL for the repository's default */
    bool dry_run;                          /* counts, and writes nothing to the repository */
    bool store_all;  /* looks nothing up, for moving chunks out of containers that will go */
    bool trusts_ids; /* does not hold new chunks to their IDs; for measuring with made-up ones */
};

struct store_writer;

bool store_writer_new(struct store *store, const struct writer_options *options,
                      struct store_writer **out, struct error *err);

/* Drops what was not flushed. Containers that are already durable stay, and will be reused. */
void store_writer_free(struct store_writer *writer);

/*
 * Copies those of the chunks, with their IDs set, that are not stored yet. They are packed in the
 * order given, which decides how well they compress and restore. Any thread may call this. It
 * waits while the writer's threads are behind.
 */
bool store_writer_add(struct store_writer *writer, enum chunk_kind kind, const struct chunk *chunks,
                      size_t count, struct error *err);

/* Sets stored[i] to whether that chunk is stored or on its way. Not counted as lookups. */
bool store_writer_has(struct store_writer *writer, enum chunk_kind kind, const struct chunk_id *ids,
                      size_t count, bool *stored, struct error *err);

/* Makes every chunk added so far durable. No add may run meanwhile; more may follow. */
bool store_writer_flush(struct store_writer *writer, struct error *err);

struct writer_counts store_writer_counts(struct store_writer *writer);

/*
 * Flushes, makes sure that no container has gone since store_attach, and then stores a snapshot
 * record under a new name. A dry run only flushes, and gives a name of zeros.
 */
bool store_writer_commit(struct store_writer *writer, struct span record, struct object_name *name,
                         struct error *err);

#endif
