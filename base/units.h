/* Sizes, durations, percentages and counts, as people type and read them. */
#ifndef BASE_UNITS_H
#define BASE_UNITS_H

#include <stdint.h>

#include "base/error.h"

/* The parsers fail with ERROR_USAGE, and a message that shows the right form. */

/* Decimal digits alone. */
bool count_parse(const char *text, uint64_t *out, struct error *err);

/* "4096", "4K", "1.5GiB", "10mb". K, M, G, T and P are powers of 1024, however they are spelled. */
bool size_parse(const char *text, uint64_t *bytes, struct error *err);

/* Bytes a second: a size, "2M/s", or "16Mbit/s" and "16Mbps", where M is a million. */
bool rate_parse(const char *text, uint64_t *bytes, struct error *err);

/*
 * "90" (seconds), "36h", "1y6mo", "P2W". The units are s, m or min, h, d, w, mo (31 days) and y
 * (366 days), or their English names. Months and years are long, so that a rule errs towards
 * keeping.
 */
bool duration_parse(const char *text, uint64_t *seconds, struct error *err);

/* A duration that decides what is removed. "30" and "6m", which other tools read as days and
 * months, are refused. */
bool age_parse(const char *text, uint64_t *seconds, struct error *err);

/* "5", "2.5%". From 0 to 100. */
bool percent_parse(const char *text, double *percent, struct error *err);

/* Returned by value, for printf("%s", size_text(bytes).text). */
struct unit_text {
    char text[32];
};

struct unit_text count_text(uint64_t count);    /* "1,234,567" */
struct unit_text size_text(uint64_t bytes);     /* "512 B", "1.50 KiB", "383 MiB" */
struct unit_text duration_text(double seconds); /* "0.4s", "42s", "3m 07s", "2h 05m", "3d 4h" */
struct unit_text percent_text(double percent);  /* "0%", "0.012%", "42.5%" */

/* "" for 1, else "s". */
const char *plural(uint64_t count);

#endif
