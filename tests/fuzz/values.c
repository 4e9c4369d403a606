/* The input is one value as a user types it, of any type. */
#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "src/retention/policy.h"
#include "src/snapshot/catalog.h"
#include "tests/fuzz/support/fuzz.h"

static void parse_numbers(const char *text)
{
    static bool (*const parsers[])(const char *, uint64_t *, struct error *) = {
        count_parse, size_parse, rate_parse, duration_parse, age_parse};

    for (size_t i = 0; i < COUNT_OF(parsers); i++) {
        struct error err = {0};
        uint64_t value;
        (void)fuzz_accepts(parsers[i](text, &value, &err), &err, ERROR_USAGE);
    }
}

static void parse_time(const char *text)
{
    const struct timestamp now = {1700000000, 0};
    struct time_range range;
    struct error err = {0};

    if (fuzz_accepts(time_parse_at(text, now, &range, &err), &err, ERROR_USAGE))
        REQUIRE(range.first.seconds <= range.last.seconds);
}

void fuzz_one(struct span input)
{
    char *text = strndup(input.length ? (const char *)input.data : "", input.length);
    const struct snapshot *chosen;
    struct policy policy = {0};
    struct error err = {0};

    REQUIRE(text);
    parse_numbers(text);
    parse_time(text);
    (void)fuzz_accepts(policy_set(&policy, KEEP_GROUP_BY, text, &err), &err, ERROR_USAGE);
    REQUIRE(!catalog_select(&(struct catalog){0}, text, NULL, &chosen, &err));
    free(text);
}

void fuzz_make_seeds(void)
{
    static const char *const seeds[] = {"1,5 GiB",
                                        "16Mbit/s",
                                        "1 year, 2 mo and 3d",
                                        "P1DT12H",
                                        "2024-03-01T10:15:00.5+01:00",
                                        "Fri, 1st March 2024 2pm UTC",
                                        "25/03/2024",
                                        "a month ago at 9:30",
                                        "last friday",
                                        "@17",
                                        "host,tags",
                                        "latest~2",
                                        "0123abcd^^",
                                        "latest:path"};

    for (size_t i = 0; i < COUNT_OF(seeds); i++)
        fuzz_add_text_seed(seeds[i]);
}
