/*
 * The unit of a backup's pipeline: a run of names with the content of their small files, or one
 * segment of a large file or a stream. Reading here is optimistic. At the first sign of trouble
 * or change a file is handed on as TASK_RETRY, to be read alone and with care.
 */
#ifndef SRC_BACKUP_FLOW_BATCH_H
#define SRC_BACKUP_FLOW_BATCH_H

#include "src/live/mappings.h"
#include "src/live/sighting.h"
#include "src/snapshot/cutter.h"

enum task_kind {
    TASK_NONE,      /* it is no regular file */
    TASK_UNCHANGED, /* the file cache gave its content and attributes */
    TASK_REMOUNTED, /* the file cache gave its content, under --ignore-inode */
    TASK_LINKED,    /* its content was read under an earlier name */
    TASK_READ,
    TASK_RETRY,
};

/* What is to be done for one sighting, and what came of it. */
struct task {
    enum task_kind kind;
    uint32_t link;   /* the inode's number among those with several names, or 0 */
    bool is_settled; /* a change after it was read would show, so it may be cached */
    bool is_assumed; /* its content rests on --ignore-inode */
    uint32_t marks;  /* of enum entry_mark */
    struct content content;
    struct span cut_hint; /* from the file cache, or empty; for a segment, only its own part */
    bool is_cut;          /* by that hint */
    size_t offset;        /* of its bytes in the batch */
    size_t first_chunk;
    size_t chunk_count;
};

struct segment {
    bool is_first;
    bool is_last;
    int fd;          /* the batch's own; -1 if the bytes are there already */
    uint64_t file;   /* a number that tells it from other files' segments */
    uint64_t offset; /* of the bytes in the file */
    uint64_t hole;   /* follows them */
    int failure;     /* errno, with TASK_RETRY */
};

/* What the batches of one backup share. Starts zeroed but for the first three members. */
struct batch_common {
    const struct store *store;
    const struct mappings *mappings; /* NULL for a stream */
    struct cut_rules rules;
    _Atomic uint64_t failed_file; /* the latest whose remaining segments are not worth reading */
    atomic_bool is_in_tar;        /* the segment that was cut last */
    struct cutter cutter;         /* of the file whose segments are being cut */
    struct buffer uncut;
};

struct batch {
    struct batch_common *common;
    struct sightings sightings;
    struct task *tasks; /* one for each sighting */
    size_t task_capacity;
    bool is_segment; /* then there is one sighting */
    struct segment segment;
    uint8_t *data;
    size_t length;
    size_t capacity;
    struct chunk_list chunks;

    struct directory_cache directories;
    struct chunk_list hinted;
    struct chunk_hasher *hasher;
    size_t headroom; /* before `data`, for what the last segment left uncut */
    uint8_t *memory;
    uint64_t *marks; /* of `memory` */
};

/* About what one batch allocates. */
size_t batch_memory_size(const struct batch_common *common);

/* `batch` starts zeroed, and must be freed either way. */
bool batch_init(struct batch *batch, struct batch_common *common, struct error *err);
void batch_free(struct batch *batch);
void batch_clear(struct batch *batch);

/* Adds copies. */
bool batch_add(struct batch *batch, const struct sighting *sighting, const struct task *task,
               struct error *err);

/* The stages, in their order. Only batch_cut must see the batches in theirs, one at a time. */
bool batch_read(struct batch *batch, struct error *err);
bool batch_cut(struct batch *batch, struct error *err);
bool batch_hash(struct batch *batch, struct error *err);

#endif
