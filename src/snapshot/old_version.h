/* A sliding view of the pieces of a stored content, which can be searched by ID and by tar member.
 */
#ifndef SRC_SNAPSHOT_OLD_VERSION_H
#define SRC_SNAPSHOT_OLD_VERSION_H

#include "src/snapshot/content.h"

struct old_piece {
    struct piece piece;
    uint32_t member; /* the key of the tar header that ends it, once that was looked for */
    bool is_examined;
};

/* Set `reader` and `content`, and zero the rest. */
struct old_version {
    struct store_reader *reader;
    struct content content;
    struct old_piece *pieces; /* without holes */
    size_t count;
    size_t capacity;
    uint64_t start; /* of what they cover */
    uint64_t end;
    unsigned misses; /* IDs in a row that were not in view */
    unsigned sweeps; /* through all of the content, so far */
};

/* Brings the surroundings of an offset into view. Gives the first piece that ends after it. */
bool old_version_view(struct old_version *old, uint64_t offset, size_t *index, struct error *err);

/* Gives where the chunk ends that lies nearest to an offset, or 0 if it is not found. */
bool old_version_find_chunk(struct old_version *old, const struct chunk_id *id, uint64_t near,
                            uint64_t *end, struct error *err);

/* Gives where the content of the next such member after an offset begins, or 0. It reads data. */
bool old_version_find_member(struct old_version *old, uint32_t key, uint64_t after, uint64_t *start,
                             struct error *err);

/* The key of the tar header that these bytes end with, at the offset `end`; else 0. */
uint32_t member_key_of(struct span bytes, uint64_t end);

#endif
