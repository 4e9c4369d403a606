/*
 * A chunk digest: an approximate set of 64-bit keys that are hashes already. It never denies a
 * key that it holds, and it grows without being told its final size. For one thread at a time.
 */
#ifndef FILTERS_DIGEST_H
#define FILTERS_DIGEST_H

#include "base/buffer.h"

/* The values are stored. */
enum digest_kind {
    DIGEST_DCF = 1,
    DIGEST_DBA = 2,
    DIGEST_FBF = 3,
    DIGEST_CCF = 4,
    DIGEST_NONE = 5, /* answers "maybe" to everything */
};

#define DIGEST_DEFAULT_RATE 0.001

struct digest_options {
    enum digest_kind kind;
    double false_positive_rate; /* 0 for the default */
    uint64_t memory_limit;      /* the FBF's RAM in bytes, raised to the least; 0 for default */
    uint64_t expected_keys;     /* how many are about to be inserted, when rebuilding; else 0 */
    /* Holds this kind's files, and exists. NULL for a digest that is never saved. */
    const char *directory;
};

struct digest_figures {
    enum digest_kind kind;
    uint64_t keys;
    uint64_t ram_bytes;
    uint64_t disk_bytes;
    double expected_fpr;
};

/* A range of the part numbers given to digest_insert, both ends included. */
struct digest_parts {
    uint32_t first;
    uint32_t last;
};

enum {
    DIGEST_MAX_PART_RANGES = 8,
    DIGEST_MAX_STEP = 65536, /* see digest_wants_rebuild */
    DIGEST_MIN_MEMORY = 64 << 10,
    DIGEST_DEFAULT_MEMORY = 64 << 20,
};

struct digest;

bool digest_kind_parse(const char *text, enum digest_kind *out, struct error *err);

/* NULL for a value that is no kind. */
const char *digest_kind_name(enum digest_kind kind);

bool digest_new(const struct digest_options *options, struct digest **out, struct error *err);

/*
 * Loads what digest_save left in the directory, with the note saved beside it. Fails with
 * ERROR_ABSENT, or ERROR_DAMAGED at any doubt. Other processes may load and save meanwhile.
 */
bool digest_load(const struct digest_options *options, struct digest **out, struct buffer *note,
                 struct error *err);

/*
 * Saves the digest and the caller's note, both or neither as far as digest_load can tell.
 * It never waits: while another process is saving, it succeeds and saves nothing.
 */
bool digest_save(struct digest *digest, struct span note, struct error *err);

void digest_free(struct digest *digest);

/* After a failure of any call below, the digest is good only for digest_free. */

/* Sets maybe[i] to false only if keys[i] is absent. */
bool digest_query(struct digest *digest, const uint64_t *keys, size_t count, bool *maybe,
                  struct error *err);

/*
 * For a key that may be present: the parts that may hold it, as at least one and at most
 * DIGEST_MAX_PART_RANGES ranges. A kind that cannot tell gives one range of everything.
 */
size_t digest_locate(struct digest *digest, uint64_t key, struct digest_parts *ranges);

/* Adds one copy of each key. `part` says where the caller keeps them, and never decreases. */
bool digest_insert(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                   struct error *err);

/* Removes one copy of each key, which must have been inserted with this `part`. */
bool digest_remove(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                   struct error *err);

/* Gives back the memory that removals have freed. */
bool digest_compact(struct digest *digest, struct error *err);

/*
 * Whether the digest has outgrown its shape or gone stale, so that only a new one, filled from
 * the index, can hold its bounds on memory and false positives. Ask after each insert of up to
 * DIGEST_MAX_STEP keys, and after compacting. Until then it goes on working.
 */
bool digest_wants_rebuild(const struct digest *digest);

typedef bool digest_sink(void *context, const uint64_t *keys, size_t count, struct error *err);

/* The caller's index, as a source of keys. */
struct digest_source {
    /* Gives the sink every key that these parts still hold, in any order. Other keys do no harm. */
    bool (*replay)(void *context, struct digest_parts parts, digest_sink *sink, void *sink_context,
                   struct error *err);
    void *context;
};

/*
 * For a digest that wants a rebuild: rebuilds only the pieces that need it, if its kind can.
 * If it still wants one afterwards, fill a new digest.
 */
bool digest_mend(struct digest *digest, const struct digest_source *source, struct error *err);

struct digest_figures digest_figures(const struct digest *digest);

#endif
