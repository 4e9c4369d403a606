/* What the experiments share. Any failure ends the program. */
#ifndef BENCH_DIGESTS_SUPPORT_H
#define BENCH_DIGESTS_SUPPORT_H

#include "filters/bits.h"
#include "filters/digest.h"

#define MUST(call) ((call) ? (void)0 : give_up(#call))

/* Keys are numbered. Those from here on are never inserted. */
#define ABSENT_KEYS (UINT64_C(1) << 50)

struct settings {
    bool is_full; /* at the papers' sizes; otherwise at sizes that take seconds */
    const char *scratch;
    enum digest_kind kind; /* for an experiment that takes one */
};

/* For the calls in MUST. */
extern struct error bench_error;

_Noreturn void give_up(const char *call);

/* Prints a measurement: a table's name, then fields as name=value. */
void report(const char *format, ...) PRINTF_LIKE(1, 2);

/* Of the whole process, the kernel's share included. */
double cpu_seconds(void);
double wall_seconds(void);

static inline uint64_t key_number(uint64_t number)
{
    return bits_derive(number, UINT32_MAX);
}

enum {
    KEYS_A_PART = 16384, /* as in a full container */
    KEYS_A_QUERY = 256,
};

struct timing {
    double seconds; /* in the digest alone, without making the keys */
    uint64_t maybes;
};

enum operation {
    INSERT,
    QUERY,
    REMOVE,
};

/* Works on the keys numbered from `first`. */
struct timing apply(struct digest *digest, enum operation operation, uint64_t first,
                    uint64_t count);

/* The keys numbered below `*count`, as an index would give them. */
struct digest_source source_of(uint64_t *count);

void measure_dcf_claims(const struct settings *settings);
void measure_dba_claims(const struct settings *settings);
void measure_fbf_claims(const struct settings *settings);
void measure_ccf_claims(const struct settings *settings);
void measure_speed(const struct settings *settings);
void measure_store(const struct settings *settings);

#endif
