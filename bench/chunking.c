/* Prints the speed on one core of every Rabin and HMAC path that this machine can run. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "base/array.h"
#include "base/mac.h"
#include "chunker/chunker.h"
#include "chunker/rabin.h"

enum {
    DATA_SIZE = 2 << 20,
    BYTES_PER_TRIAL = 32 << 20,
    TRIALS = 9,
};

static const size_t buffer_sizes[] = {64 << 10, 256 << 10, DATA_SIZE};

struct workload {
    uint8_t data[DATA_SIZE];
    uint64_t marks[DATA_SIZE / 64];
    struct chunker_params params;
    struct chunker *chunker;
    struct mac *mac;
    struct mac_job jobs[DATA_SIZE / (CHUNKER_DEFAULT_AVERAGE / 2) + 1];
    size_t job_count;
    uint8_t id[MAC_SIZE];
};

/* Works on about `size` bytes, and returns on how many, or 0 for a failure. */
typedef size_t stage_function(struct workload *work, size_t size, struct error *err);

/* Cuts the bytes as one file, and makes its chunks the HMAC's messages. */
static size_t cut_stage(struct workload *work, size_t size, struct error *err)
{
    (void)err;
    chunker_scan(work->chunker, work->data, size, work->marks);
    work->job_count = 0;
    for (size_t start = 0, length; start < size; start += length) {
        length = chunker_next(work->chunker, work->data, work->marks, start, size, true);
        work->jobs[work->job_count++] = (struct mac_job){work->data + start, length, work->id};
    }
    return size;
}

static size_t mac_stage(struct workload *work, size_t size, struct error *err)
{
    size_t count = 0, total = 0;

    while (count < work->job_count && total < size)
        total += work->jobs[count++].length;
    return mac_run(work->mac, work->jobs, count, err) ? total : 0;
}

static double cpu_seconds(void)
{
    return (double)clock() / CLOCKS_PER_SEC;
}

static int compare_speeds(const void *left, const void *right)
{
    return COMPARE(*(const double *)left, *(const double *)right);
}

static bool print_row(const char *stage_name, const char *path, stage_function *stage,
                      struct workload *work, struct error *err)
{
    printf("| %s | %s |", stage_name, path);
    for (size_t column = 0; column < COUNT_OF(buffer_sizes); column++) {
        double speeds[TRIALS];

        for (size_t trial = 0; trial < TRIALS; trial++) {
            const double start = cpu_seconds();
            size_t done = 0;

            while (done < BYTES_PER_TRIAL && err->code == ERROR_NONE)
                done += stage(work, buffer_sizes[column], err);
            speeds[trial] = (double)done / (cpu_seconds() - start) / 1e9;
        }
        if (err->code != ERROR_NONE)
            return false;
        qsort(speeds, TRIALS, sizeof *speeds, compare_speeds);
        printf(" %.2f |", speeds[TRIALS / 2]);
    }
    putchar('\n');
    return true;
}

static bool prepare(struct workload *work, struct error *err)
{
    unsigned short seed[3] = {1, 2, 3};

    for (size_t i = 0; i < DATA_SIZE; i++)
        work->data[i] = (uint8_t)(nrand48(seed) >> 16);
    return chunker_params_choose(CHUNKER_RABIN, CHUNKER_DEFAULT_AVERAGE, 1, &work->params, err);
}

/* This and the next switch the paths off one by one, to reach the next. */
static bool print_cuts(struct workload *work, struct error *err)
{
    static const char *const disabled_lists[] = {"", "gfni", "all"};
    const char *previous = "";
    bool ok = true;

    for (size_t i = 0; ok && i < COUNT_OF(disabled_lists); i++) {
        struct rabin_path paths[RABIN_MAX_PATHS];

        if (setenv("DEDUPBAK_DISABLE", disabled_lists[i], 1) != 0)
            return fail_memory(err);
        if (!chunker_new(&work->params, &work->chunker, err))
            return false;
        (void)rabin_list_paths(paths);
        ok = strcmp(paths->name, previous) == 0 ||
             print_row("Rabin", paths->name, cut_stage, work, err);
        previous = paths->name;
        chunker_free(work->chunker);
    }
    return ok;
}

static bool print_macs(struct workload *work, struct error *err)
{
    static const char *const disabled_lists[] = {"", "avx512", "avx512,sha", "all"};
    const char *previous = "";
    bool ok = true;

    for (size_t i = 0; ok && i < COUNT_OF(disabled_lists); i++) {
        if (setenv("DEDUPBAK_DISABLE", disabled_lists[i], 1) != 0)
            return fail_memory(err);
        if (!mac_new(work->data, &work->mac, err))
            return false;
        const char *path = mac_path_name(work->mac);
        ok = strcmp(path, previous) == 0 || print_row("HMAC-SHA-1", path, mac_stage, work, err);
        previous = path;
        mac_free(work->mac);
    }
    return ok;
}

int main(void)
{
    static struct workload work;
    struct error err = {0};

    printf("GB/s of CPU time by the size of a call, on random bytes; the median of %d trials.\n\n",
           TRIALS);
    printf("| stage | path |");
    for (size_t column = 0; column < COUNT_OF(buffer_sizes); column++)
        printf(" %zu KiB |", buffer_sizes[column] / KIB);
    printf("\n| --- | --- |");
    for (size_t column = 0; column < COUNT_OF(buffer_sizes); column++)
        printf(" --- |");
    putchar('\n');
    if (prepare(&work, &err) && print_cuts(&work, &err) && print_macs(&work, &err))
        return EXIT_SUCCESS;
    fprintf(stderr, "chunking: %s\n", err.message);
    return EXIT_FAILURE;
}
