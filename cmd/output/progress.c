#include "cmd/output/progress.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/array.h"
#include "base/units.h"

#define RATE_MEMORY_SECONDS 10.0

enum {
    BAR_WIDTH = 20,
    PART_SIZE = 96,
};

enum part {
    PART_ACTIVITY,
    PART_BAR,
    PART_PERCENT,
    PART_BYTES,
    PART_ITEMS,
    PART_RATE,
    PART_TIME,
    PARTS,
};

void progress_sample(struct progress_meter *meter, const struct progress *progress, double now)
{
    const bool counts_bytes = progress->bytes_done > 0 || progress->bytes_total > 0;
    const uint64_t done = counts_bytes ? progress->bytes_done : progress->items_done;

    if (strncmp(meter->activity, progress->activity, sizeof meter->activity - 1) != 0 ||
        counts_bytes != meter->counts_bytes || done < meter->done) {
        *meter = (struct progress_meter){.started = now, .counts_bytes = counts_bytes};
        snprintf(meter->activity, sizeof meter->activity, "%s", progress->activity);
    } else if (now > meter->sampled) {
        /* The plain mean at first, and then a moving one. */
        const double interval = now - meter->sampled;
        const double weight = fmin(1, interval / fmin(now - meter->started, RATE_MEMORY_SECONDS));
        meter->rate += weight * ((double)(done - meter->done) / interval - meter->rate);
    }
    meter->sampled = now;
    meter->done = done;
}

static void describe_amounts(const struct progress *progress, char parts[PARTS][PART_SIZE])
{
    const char *label = progress->item_label ? progress->item_label : "";

    if (progress->bytes_total >= MAX(progress->bytes_done, 1))
        snprintf(parts[PART_BYTES], PART_SIZE, "%s of %s", size_text(progress->bytes_done).text,
                 size_text(progress->bytes_total).text);
    else if (progress->bytes_done > 0)
        snprintf(parts[PART_BYTES], PART_SIZE, "%s", size_text(progress->bytes_done).text);
    if (progress->items_total >= MAX(progress->items_done, 1))
        snprintf(parts[PART_ITEMS], PART_SIZE, "%s of %s %s", count_text(progress->items_done).text,
                 count_text(progress->items_total).text, label);
    else if (progress->items_done > 0)
        snprintf(parts[PART_ITEMS], PART_SIZE, "%s %s", count_text(progress->items_done).text,
                 label);
}

static void describe_pace(const struct progress_meter *meter, uint64_t total,
                          char parts[PARTS][PART_SIZE])
{
    if (meter->counts_bytes && meter->rate >= 1)
        snprintf(parts[PART_RATE], PART_SIZE, "%s/s",
                 size_text((uint64_t)fmin(meter->rate, 1e18)).text);
    snprintf(parts[PART_TIME], PART_SIZE, "%s",
             duration_text(floor(meter->sampled - meter->started)).text);
    if (total == 0 || meter->done > total)
        return;
    const double share = (double)meter->done / (double)total;
    snprintf(parts[PART_PERCENT], PART_SIZE, "%2d%%", (int)(100 * share));
    snprintf(parts[PART_BAR], PART_SIZE, "[%-*.*s]", BAR_WIDTH, (int)(BAR_WIDTH * share),
             "====================");
    if (meter->rate > 0)
        snprintf(parts[PART_TIME], PART_SIZE, "ETA %s",
                 duration_text(ceil((double)(total - meter->done) / meter->rate)).text);
}

/* False if they did not fit. */
static bool join_parts(char parts[PARTS][PART_SIZE], char *line, size_t size)
{
    size_t used = 0;

    line[0] = '\0';
    for (int i = 0; i < PARTS && used < size; i++)
        if (parts[i][0])
            used += (size_t)snprintf(line + used, size - used, "%s%s", used ? "  " : "", parts[i]);
    return used < size;
}

void progress_format(const struct progress_meter *meter, const struct progress *progress,
                     char *line, size_t size)
{
    static const enum part dispensable[] = {PART_BAR, PART_ITEMS, PART_BYTES, PART_RATE};
    char parts[PARTS][PART_SIZE] = {{0}};

    snprintf(parts[PART_ACTIVITY], PART_SIZE, "%s", meter->activity);
    describe_amounts(progress, parts);
    describe_pace(meter, meter->counts_bytes ? progress->bytes_total : progress->items_total,
                  parts);
    for (size_t i = 0; !join_parts(parts, line, size) && i < COUNT_OF(dispensable); i++)
        parts[dispensable[i]][0] = '\0';
}
