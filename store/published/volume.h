/*
 * A volume of the published index in the storage. Its head, index/NAME, is the size of its front,
 * the front in an envelope, and the end of its body. The rest of the body comes before that, in
 * whole parts, index/NAME.0 and so on. For one thread at a time.
 */
#ifndef STORE_PUBLISHED_VOLUME_H
#define STORE_PUBLISHED_VOLUME_H

#include "store/objects/vault.h"
#include "store/published/codec.h"

enum {
    VOLUME_LEAD_SIZE = 4
};

/* A stretch of the body that has been read. */
struct volume_stretch {
    uint64_t offset;
    struct buffer bytes;
};

struct volume {
    const struct vault *vault;
    struct object_name name;
    uint32_t front_size;
    uint64_t body_size;
    struct volume_front front;
    struct volume_table tables[CHUNK_KINDS];

    /* The rest is its own. */
    struct buffer opened;
    struct cipher_key key;
    struct volume_stretch held[CHUNK_KINDS];
    struct buffer unpacked;
    const struct volume_segment *unpacked_segment;
};

struct volume_ref {
    struct object_name name;
    uint64_t head_size;  /* as listed */
    uint32_t front_size; /* 0 if unknown */
    bool skips_mirror;
};

bool volume_open(const struct vault *vault, const struct volume_ref *ref, struct volume **out,
                 struct error *err);
void volume_free(struct volume *volume);

typedef bool volume_visitor(void *context, struct volume_entry entry, struct error *err);

/* Visits the entries with this key. That takes one read, or none once a small table is held. */
bool volume_find(struct volume *volume, enum chunk_kind kind, uint64_t key, volume_visitor *visit,
                 void *context, struct error *err);

/* Visits all entries in order, and fails unless each is where volume_find would look. */
bool volume_scan(struct volume *volume, enum chunk_kind kind, volume_visitor *visit, void *context,
                 struct error *err);

/*
 * The record at this position in the front, which lasts until the next call. It is empty if only
 * its name was kept. Fastest in rising order.
 */
bool volume_record(struct volume *volume, size_t position, struct span *record, struct error *err);

/* For reader and writer alike. */
struct object_path volume_head_path(const struct object_name *name);
struct object_path volume_part_path(const struct object_name *name, uint64_t part);
void volume_page_nonce(uint64_t offset, uint8_t nonce[NONCE_SIZE]);

#endif
