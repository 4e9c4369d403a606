/* Directory listings: entries in the order of strcmp on their names, streamed both ways. */
#ifndef SRC_SNAPSHOT_TREE_H
#define SRC_SNAPSHOT_TREE_H

#include "src/snapshot/entry.h"

enum {
    TREE_MAX_DEPTH = 16384
};

/* Takes little memory until it has many entries, so one for each open directory is fine. */
struct tree_writer;

bool tree_writer_new(struct content_sink *sink, struct tree_writer **out, struct error *err);
void tree_writer_free(struct tree_writer *writer);

/* Refuses a name that is not valid or not after the one before, and what a reader would refuse. */
bool tree_writer_add(struct tree_writer *writer, const struct entry *entry, struct error *err);

/* Sets the content and the totals of `directory`. The writer can then be used again. */
bool tree_writer_finish(struct tree_writer *writer, struct entry *directory, struct error *err);

/* Copies what it needs, so any number can share one store reader with other work. */
struct tree_reader;

/* Entries of type ENTRY_OMITTED are passed over unless `with_omitted` is set. */
bool tree_reader_new(struct store_reader *reader, const struct content *listing, bool with_omitted,
                     struct tree_reader **out, struct error *err);
void tree_reader_free(struct tree_reader *reader);

/*
 * Gives the next entry, which lasts until the next call, or NULL at the end. A name that is not
 * valid or not in order is ERROR_DAMAGED.
 */
bool tree_reader_next(struct tree_reader *reader, const struct entry **entry, struct error *err);

/* Where the next entry lies in the listing. */
uint64_t tree_reader_position(const struct tree_reader *reader);

/* Goes to a position that a reader of the same listing gave. */
void tree_reader_seek(struct tree_reader *reader, uint64_t position);

/* Finds a path below `root`, which is "" for the root itself. Follows no symlink. ERROR_ABSENT. */
bool tree_lookup(struct store_reader *reader, const struct entry *root, const char *path,
                 struct owned_entry *out, struct error *err);

struct tree_visitor {
    /* Called for each entry. Setting `skip` leaves a directory unopened, with no `leave`. */
    bool (*enter)(void *context, const char *path, const struct entry *entry, bool *skip,
                  struct error *err);
    /* Called after a directory's entries. May be NULL. */
    bool (*leave)(void *context, const char *path, const struct entry *entry, struct error *err);
    /* Called for a damaged listing, and then the walk goes on. If NULL, the walk fails. */
    bool (*damaged)(void *context, const char *path, const struct error *cause, struct error *err);
    void *context;
};

/* Visits `top`, whose path is `top_path`, and all below it, depth first and without recursion. */
bool tree_walk(struct store_reader *reader, const struct entry *top, const char *top_path,
               const struct tree_visitor *visitor, struct error *err);

#endif
