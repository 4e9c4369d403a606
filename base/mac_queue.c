#include "base/mac_queue.h"

#if WITH_IPSEC_MB
#define NO_COMPAT_IMB_API_053
#include <intel-ipsec-mb.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/cpu.h"

enum {
    /* A manager costs 200 KB and about as much time as hashing this much, so it is made late. */
    BYTES_BEFORE_START = 512 << 10,
    ROUNDS = 3,
    LONG_JOB = 12 << 10,
    INNER_PAD = 0x36,
    OUTER_PAD = 0x5c,
};

struct engine {
    const char *name;
    enum cpu_feature feature;
    uint64_t library_features;
    void (*init)(IMB_MGR *manager);
    /* Idle lanes cost as much as busy ones. With fewer busy on average, OpenSSL is faster. */
    size_t min_busy_lanes;
};

/* Fastest first: two lanes of SHA instructions beat eight of AVX2. */
static const struct engine engines[] = {
    {"ipsec-mb avx512", CPU_AVX512, IMB_CPUFLAGS_AVX512, init_mb_mgr_avx512, 4},
    {"ipsec-mb sha", CPU_SHA, IMB_CPUFLAGS_SSE_T2, init_mb_mgr_sse, 1},
    {"ipsec-mb avx2", CPU_AVX2, IMB_CPUFLAGS_AVX2, init_mb_mgr_avx2, 4},
};

struct mac_queue {
    const struct engine *engine;
    IMB_MGR *manager;
    size_t bytes_declined;
    uint8_t key[MAC_KEY_SIZE];
    _Alignas(16) uint8_t inner_state[MAC_SIZE];
    _Alignas(16) uint8_t outer_state[MAC_SIZE];
};

static const struct engine *choose_engine(void)
{
    if (!cpu_has(CPU_IPSEC_MB))
        return NULL;
    const uint64_t features = imb_get_feature_flags();
    for (size_t i = 0; i < COUNT_OF(engines); i++) {
        if (cpu_has(engines[i].feature) && !(engines[i].library_features & ~features))
            return &engines[i];
    }
    return NULL;
}

bool mac_queue_new(const uint8_t key[MAC_KEY_SIZE], struct mac_queue **out, struct error *err)
{
    const struct engine *engine = choose_engine();

    *out = NULL;
    if (!engine)
        return true;
    struct mac_queue *queue = calloc(1, sizeof *queue);
    if (!queue)
        return fail_memory(err);
    queue->engine = engine;
    memcpy(queue->key, key, MAC_KEY_SIZE);
    *out = queue;
    return true;
}

void mac_queue_free(struct mac_queue *queue)
{
    if (!queue)
        return;
    if (queue->manager) {
        explicit_bzero(queue->manager, imb_get_mb_mgr_size());
        free_mb_mgr(queue->manager);
    }
    explicit_bzero(queue, sizeof *queue);
    free(queue);
}

const char *mac_queue_name(const struct mac_queue *queue)
{
    return queue->engine->name;
}

static void hash_padded_key(const struct mac_queue *queue, uint8_t pad, uint8_t state[MAC_SIZE])
{
    uint8_t block[IMB_SHA1_BLOCK_SIZE];

    memset(block, pad, sizeof block);
    for (size_t i = 0; i < MAC_KEY_SIZE; i++)
        block[i] ^= queue->key[i];
    IMB_SHA1_ONE_BLOCK(queue->manager, block, state);
    explicit_bzero(block, sizeof block);
}

static bool start(struct mac_queue *queue, struct error *err)
{
    queue->manager = alloc_mb_mgr(0);
    if (!queue->manager)
        return fail_memory(err);
    queue->engine->init(queue->manager);
    hash_padded_key(queue, INNER_PAD, queue->inner_state);
    hash_padded_key(queue, OUTER_PAD, queue->outer_state);
    return true;
}

/* Returns an earlier job that has ended, or NULL. */
static const IMB_JOB *submit(struct mac_queue *queue, const struct mac_job *job)
{
    *IMB_GET_NEXT_JOB(queue->manager) = (IMB_JOB){
        .cipher_mode = IMB_CIPHER_NULL,
        .cipher_direction = IMB_DIR_ENCRYPT,
        .chain_order = IMB_ORDER_HASH_CIPHER,
        .hash_alg = IMB_AUTH_HMAC_SHA_1,
        .src = job->data,
        .msg_len_to_hash_in_bytes = job->length,
        .auth_tag_output = job->out,
        .auth_tag_output_len_in_bytes = MAC_SIZE,
        .u.HMAC = {queue->inner_state, queue->outer_state},
    };
    return IMB_SUBMIT_JOB(queue->manager);
}

/* Lanes fall idle as the last jobs end, so those should be short. */
static unsigned round_of(const struct mac_job *job)
{
    return job->length >= LONG_JOB ? 0 : job->length >= LONG_JOB / 2 ? 1 : ROUNDS - 1;
}

static bool run(struct mac_queue *queue, const struct mac_job *jobs, size_t count,
                struct error *err)
{
    size_t unfinished = 0;
    const IMB_JOB *ended;

    for (unsigned round = 0; round < ROUNDS; round++) {
        for (const struct mac_job *job = jobs; job < jobs + count; job++) {
            if (!mac_queue_fits(job) || round_of(job) != round)
                continue;
            unfinished++;
            for (ended = submit(queue, job); ended; ended = IMB_GET_COMPLETED_JOB(queue->manager))
                unfinished -= ended->status == IMB_STATUS_COMPLETED;
        }
    }
    while ((ended = IMB_FLUSH_JOB(queue->manager)))
        unfinished -= ended->status == IMB_STATUS_COMPLETED;
    if (unfinished > 0)
        return fail(err, ERROR_FAILED,
                    "intel-ipsec-mb cannot compute HMAC-SHA-1; set DEDUPBAK_DISABLE=ipsec-mb");
    return true;
}

bool mac_queue_offer(struct mac_queue *queue, const struct mac_job *jobs, size_t count,
                     bool *is_taken, struct error *err)
{
    size_t total = 0, longest = 0;

    *is_taken = false;
    for (size_t i = 0; i < count; i++) {
        if (mac_queue_fits(&jobs[i])) {
            total += jobs[i].length;
            longest = MAX(longest, jobs[i].length);
        }
    }
    if (total < longest * queue->engine->min_busy_lanes)
        return true;
    if (!queue->manager && queue->bytes_declined + total < BYTES_BEFORE_START) {
        queue->bytes_declined += total;
        return true;
    }
    *is_taken = true;
    return (queue->manager || start(queue, err)) && run(queue, jobs, count, err);
}
#else
bool mac_queue_new(const uint8_t key[MAC_KEY_SIZE], struct mac_queue **out, struct error *err)
{
    (void)key, (void)err;
    *out = NULL;
    return true;
}

void mac_queue_free(struct mac_queue *queue)
{
    (void)queue;
}

const char *mac_queue_name(const struct mac_queue *queue)
{
    (void)queue;
    return "none";
}

bool mac_queue_offer(struct mac_queue *queue, const struct mac_job *jobs, size_t count,
                     bool *is_taken, struct error *err)
{
    (void)queue, (void)jobs, (void)count, (void)err;
    *is_taken = false;
    return true;
}
#endif
