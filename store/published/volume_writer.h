/* Writes a volume, holding one part of its body at a time. The head comes last. */
#ifndef STORE_PUBLISHED_VOLUME_WRITER_H
#define STORE_PUBLISHED_VOLUME_WRITER_H

#include "store/published/volume.h"

struct volume_writer;

/* Borrows `front`, which has its bases and containers, and fills in the rest of it. */
bool volume_writer_new(const struct vault *vault, const struct object_name *name,
                       struct volume_front *front, struct volume_writer **out, struct error *err);

/* Tries to remove what it has stored of an unfinished volume, which may have filled the disk. */
void volume_writer_free(struct volume_writer *writer);

/* In the order of the names. `record` is empty if it cannot be had. */
bool volume_writer_add_record(struct volume_writer *writer, const struct object_name *name,
                              struct span record, struct error *err);

/* A table takes all entries of its containers, in order. That of CHUNK_META comes first. */
void volume_writer_begin_table(struct volume_writer *writer, enum chunk_kind kind);
bool volume_writer_add_entry(struct volume_writer *writer, struct volume_entry entry,
                             struct error *err);
bool volume_writer_end_table(struct volume_writer *writer, struct error *err);

/* Adds what all its objects take to `bytes_stored`. */
bool volume_writer_finish(struct volume_writer *writer, uint64_t *bytes_stored, struct error *err);

#endif
