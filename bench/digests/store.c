/*
 * One digest inside the real store, which is never told how large it will grow. The chunks have
 * made-up IDs and one byte each, so that containers, manifests and the index are all that cost.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "base/array.h"
#include "base/file.h"
#include "bench/digests/support.h"
#include "store/writer.h"

enum {
    SAMPLE = 1 << 20,        /* lookups that are timed at each size */
    SCATTERED_SAMPLE = 1000, /* each of which loads a manifest */
};

struct repository {
    struct store *store;
    struct store_writer *writer;
};

static struct repository attach(const struct settings *settings, const char *cache, bool is_new)
{
    char *location = path_join(settings->scratch, "repository");
    char *state = path_join(settings->scratch, cache);
    const struct store_options options = {.location = location, .cache_directory = state};
    const struct store_init init = {.chunker = CHUNKER_RABIN,
                                    .chunk_size = CHUNKER_DEFAULT_AVERAGE,
                                    .compression = COMPRESSION_DEFAULT,
                                    .digest = settings->kind};
    struct repository repository;

    MUST(location && state);
    MUST(is_new ? store_create(&options, &init, &repository.store, &bench_error)
                : store_open(&options, &repository.store, &bench_error) &&
                      store_unlock(repository.store, NULL, &bench_error));
    MUST(store_attach(repository.store, STORE_APPEND, &bench_error) &&
         store_writer_new(repository.store, &(struct writer_options){.trusts_ids = true},
                          &repository.writer, &bench_error));
    free(location);
    free(state);
    return repository;
}

static void detach(struct repository repository)
{
    store_writer_free(repository.writer);
    store_close(repository.store);
}

static void add_chunks(struct repository repository, uint64_t first, uint64_t count)
{
    static const uint8_t byte = 0;
    struct chunk chunks[KEYS_A_QUERY];

    for (const uint64_t end = first + count; first < end;) {
        const size_t step = MIN(end - first, KEYS_A_QUERY);
        for (size_t i = 0; i < step; i++) {
            chunks[i] = (struct chunk){.length = 1, .data = &byte};
            store_u64(chunks[i].id.bytes, key_number(first++));
        }
        MUST(store_writer_add(repository.writer, CHUNK_DATA, chunks, step, &bench_error));
    }
}

static double timed_add(struct repository repository, uint64_t first, uint64_t count)
{
    const double start = cpu_seconds();

    add_chunks(repository, first, count);
    MUST(store_writer_flush(repository.writer, &bench_error));
    return cpu_seconds() - start;
}

/* Repeats stored chunks in their old order, in stretches from all over the repository. */
static double repeats_a_second(struct repository repository, uint64_t stored, uint64_t stretch,
                               uint64_t count)
{
    const uint64_t stretches = count / stretch;
    const uint64_t before = store_writer_counts(repository.writer).chunks_new[CHUNK_DATA];
    const double start = cpu_seconds();

    for (uint64_t i = 0; i < stretches; i++)
        add_chunks(repository, bits_scale(key_number(stored + i), stored - stretch), stretch);
    const double seconds = cpu_seconds() - start;
    MUST(store_writer_counts(repository.writer).chunks_new[CHUNK_DATA] == before);
    return (double)(stretches * stretch) / seconds;
}

static uint64_t peak_resident_bytes(void)
{
    struct rusage usage;

    MUST(getrusage(RUSAGE_SELF, &usage) == 0);
    return (uint64_t)usage.ru_maxrss * KIB;
}

/* New chunks are timed over the whole step, so that merges and rebuilds get their due share. */
static void measure_step(struct repository repository, uint64_t stored, uint64_t size)
{
    const uint64_t sampled = MIN(size - stored, SAMPLE);
    double seconds = timed_add(repository, stored, size - stored - sampled);
    const struct lookup_counts before = store_writer_counts(repository.writer).lookups;
    seconds += timed_add(repository, size - sampled, sampled);
    const struct lookup_counts after = store_writer_counts(repository.writer).lookups;
    const double repeats = repeats_a_second(repository, size, SAMPLE / 16, 2 * SAMPLE);
    const double scattered = repeats_a_second(repository, size, 1, SCATTERED_SAMPLE);
    struct store_figures figures;

    MUST(store_figures(repository.store, &figures, &bench_error) && figures.chunks == size);
    report("store kind=%s chunks=%" PRIu64 " new=%.0f repeats=%.0f scattered=%.0f rate=%g "
           "ram=%" PRIu64 " resident=%" PRIu64,
           digest_kind_name(figures.digest.kind), size, (double)(size - stored) / seconds, repeats,
           scattered, (double)(after.false_positives - before.false_positives) / (double)sampled,
           figures.digest.ram_bytes, peak_resident_bytes());
}

/* Opens it for a backup, on this host's saved state or on none. */
static void measure_opening(const struct settings *settings, const char *cache)
{
    const double start = cpu_seconds();
    const double wall_start = wall_seconds();
    const struct repository repository = attach(settings, cache, false);
    const double seconds = cpu_seconds() - start;
    const double wall = wall_seconds() - wall_start;
    struct store_figures figures;

    MUST(store_figures(repository.store, &figures, &bench_error));
    report("opening kind=%s state=%s chunks=%" PRIu64 " seconds=%g wall=%g index=%" PRIu64
           " disk=%" PRIu64,
           digest_kind_name(settings->kind), cache, figures.chunks, seconds, wall,
           figures.index_bytes, figures.digest.disk_bytes);
    detach(repository);
}

void measure_store(const struct settings *settings)
{
    const uint64_t smallest = settings->is_full ? 1000000 : 100000;
    /* With no digest every new chunk reads the index, and 100 million would take too long. */
    const uint64_t largest =
        smallest * (settings->is_full && settings->kind != DIGEST_NONE ? 100 : 10);
    const struct repository repository = attach(settings, "saved", true);

    for (uint64_t stored = 0, size = smallest; size <= largest; size *= 10) {
        measure_step(repository, stored, size);
        stored = size;
    }
    detach(repository);
    measure_opening(settings, "saved");
    if (settings->kind == DIGEST_DCF)
        measure_opening(settings, "lost");
}
