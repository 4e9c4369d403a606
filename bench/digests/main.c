/* Runs one experiment on the digests, and prints its measurements. reproduce.py runs them all. */
#include <stdio.h>
#include <string.h>

#include "base/array.h"
#include "bench/digests/support.h"

static const struct {
    const char *name;
    void (*run)(const struct settings *settings);
} experiments[] = {
    {"dcf", measure_dcf_claims}, {"dba", measure_dba_claims}, {"fbf", measure_fbf_claims},
    {"ccf", measure_ccf_claims}, {"speed", measure_speed},    {"store", measure_store},
};

int main(int count, char **words)
{
    for (size_t i = 0; (count == 4 || count == 5) && i < COUNT_OF(experiments); i++) {
        struct settings settings = {strcmp(words[2], "full") == 0, words[3], DIGEST_DCF};
        if (strcmp(words[1], experiments[i].name) != 0 ||
            (!settings.is_full && strcmp(words[2], "quick") != 0))
            continue;
        MUST(count == 4 || digest_kind_parse(words[4], &settings.kind, &bench_error));
        experiments[i].run(&settings);
        return 0;
    }
    (void)fputs("usage: digest-bench dcf|dba|fbf|ccf|speed|store quick|full SCRATCH [KIND]\n",
                stderr);
    return 2;
}
