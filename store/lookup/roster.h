/* The containers that this process knows of. Each keeps its number, even once it has gone. */
#ifndef STORE_LOOKUP_ROSTER_H
#define STORE_LOOKUP_ROSTER_H

#include "base/cursor.h"
#include "store/format/container.h"
#include "store/lookup/key_table.h"

#define NO_CONTAINER KEY_TABLE_NONE

struct container {
    struct container_ref ref;
    bool is_gone;
    bool is_doubted;   /* damage was seen in it, so a writer does not rely on it */
    bool is_published; /* as of the last hints_mark */
    bool is_indexed;
    /* Known once indexed. */
    bool is_hearsay;           /* from the published index, and not from its manifest */
    bool has_damaged_manifest; /* so what is known of it holds for this process alone */
    uint32_t chunk_count;
    uint64_t chunk_bytes;
    uint64_t delta_savings;

    bool is_in_digest;
    uint32_t digest_part;
};

/* Starts zeroed. */
struct roster {
    struct container *containers;
    uint32_t count;
    size_t capacity;
    struct key_table numbers;
    uint32_t unindexed[CHUNK_KINDS]; /* of those that have not gone */
};

void roster_free(struct roster *roster);

/* A container whose size has changed is another container. NO_CONTAINER if unknown or gone. */
uint32_t roster_find(const struct roster *roster, const struct container_ref *ref);

/* Likewise, by the start of its name. */
uint32_t roster_find_by_key(const struct roster *roster, uint64_t key, enum chunk_kind kind,
                            uint64_t size);

static inline uint64_t roster_key(const struct object_name *name)
{
    return load_u64(name->bytes);
}

/* Gives the number that the container has, or a new one. */
bool roster_add(struct roster *roster, const struct container_ref *ref, uint32_t *number,
                struct error *err);

void roster_set_indexed(struct roster *roster, uint32_t number, bool is_indexed);
void roster_set_gone(struct roster *roster, uint32_t number);

/* How local state names a container. */
void container_ref_encode(const struct container_ref *ref, struct buffer *out);
struct container_ref container_ref_decode(struct cursor *in);

#endif
