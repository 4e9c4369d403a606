/*
 * Chunks in. A writer looks each chunk up, and packs the new ones into blocks and containers on
 * threads of its own. A store has one writer at a time. Any failure is final for the writer.
 */
#ifndef STORE_WRITER_H
#define STORE_WRITER_H

#include "store/chunks/writer_options.h"
#include "store/store.h"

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

/*
 * Likewise, but may store each as a delta against its predecessors, which may be any chunks at all.
 * The finder may be NULL. It is asked only where deltas are on, and must not use the writer.
 */
bool store_writer_add_changed(struct store_writer *writer, enum chunk_kind kind,
                              const struct chunk *chunks, size_t count,
                              const struct predecessor_finder *finder, struct error *err);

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
