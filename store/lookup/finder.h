/*
 * From an ID to its copies: the index says which manifests to read, and those say where. The finder
 * also gets containers into the index, no more of them than a search needs. For one thread at a
 * time; the gate, which owns it, sees to that.
 */
#ifndef STORE_LOOKUP_FINDER_H
#define STORE_LOOKUP_FINDER_H

#include "store/lookup/chunk_cache.h"
#include "store/lookup/container_source.h"
#include "store/lookup/index.h"
#include "store/published/shelf.h"

/* Each attempt drops a damaged run, so only a disk that damages new ones too uses them all. */
enum {
    MAX_INDEX_ATTEMPTS = 64
};

struct finder {
    struct container_source source;
    struct shelf *shelf; /* borrowed; NULL if nothing is published */
    struct roster roster;
    struct index *index;
    struct chunk_cache *cache;

    /* The rest is its own. */
    struct index_hits hits;
    uint32_t marked_count; /* of the roster, when it was last held against the shelf */
    uint32_t hinted_reads[CHUNK_KINDS];
    bool has_tried_filling[CHUNK_KINDS];
    bool is_free_of_hearsay;
};

/* Set `source` and `shelf`, and zero the rest. As index_open. Close it even if this fails. */
bool finder_open(struct finder *finder, const char *index_directory, struct error *err);
void finder_close(struct finder *finder);

/* Indexes every container of a kind, from the published index where that is cheaper. */
bool finder_index(struct finder *finder, enum chunk_kind kind, struct error *err);

/* Whether a failed use of the index should be repeated. If not, passes on the cause. */
bool finder_should_retry(const struct finder *finder, struct error *cause, unsigned *attempts,
                         struct error *err);

/* Brings a manifest into the cache, unless its container has gone. */
bool finder_cache(struct finder *finder, uint32_t number, struct error *err);

struct chunk_query {
    enum chunk_kind kind;
    const struct chunk_id *id;
    bool wants_whole;         /* so that deltas are passed over */
    bool is_partial;          /* so that unindexed containers are */
    struct digest *narrowing; /* a digest that may know which runs to read, or NULL */
};

bool finder_search(struct finder *finder, const struct chunk_query *search,
                   struct chunk_place *places, size_t max_count, size_t *count, struct error *err);

/* How far a partial search has been taken. */
enum reach {
    REACH_INDEXED,
    REACH_UNPUBLISHED, /* also the containers that the published index does not cover */
    REACH_HINTED,      /* also those that it names for the chunk */
    REACH_ALL,
    REACH_MANIFESTS, /* and each by its own word */
    REACH_END,
};

/* Goes on to the next reach at which a search that failed may succeed, or else to REACH_END. */
bool finder_widen(struct finder *finder, const struct chunk_query *search, enum reach *reach,
                  struct error *err);

#endif
