#include "store/format/chunk.h"

#include <stdlib.h>

#include "base/array.h"

enum {
    JOBS_AT_ONCE = 512
};

struct chunk_hasher {
    struct mac *macs[CHUNK_KINDS];
};

bool chunk_hasher_new(const struct chunk_id_keys *keys, struct chunk_hasher **out,
                      struct error *err)
{
    struct chunk_hasher *hasher = calloc(1, sizeof *hasher);

    if (!hasher)
        return fail_memory(err);
    for (size_t kind = 0; kind < CHUNK_KINDS; kind++) {
        if (!mac_new(keys->of_kind[kind], &hasher->macs[kind], err)) {
            chunk_hasher_free(hasher);
            return false;
        }
    }
    *out = hasher;
    return true;
}

void chunk_hasher_free(struct chunk_hasher *hasher)
{
    if (!hasher)
        return;
    for (size_t kind = 0; kind < CHUNK_KINDS; kind++)
        mac_free(hasher->macs[kind]);
    free(hasher);
}

bool chunk_hasher_run(struct chunk_hasher *hasher, enum chunk_kind kind, struct chunk *chunks,
                      size_t count, struct error *err)
{
    struct mac_job jobs[JOBS_AT_ONCE];

    for (size_t done = 0; done < count; done += JOBS_AT_ONCE) {
        const size_t job_count = MIN(count - done, JOBS_AT_ONCE);
        for (size_t i = 0; i < job_count; i++) {
            struct chunk *chunk = &chunks[done + i];
            jobs[i] = (struct mac_job){chunk->data, chunk->length, chunk->id.bytes};
        }
        if (!mac_run(hasher->macs[kind], jobs, job_count, err))
            return false;
    }
    return true;
}
