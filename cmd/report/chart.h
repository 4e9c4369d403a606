/* Charts in SVG, with one step for each snapshot. The page's style sheet gives them colour. */
#ifndef CMD_REPORT_CHART_H
#define CMD_REPORT_CHART_H

#include "src/inspect/statistics.h"

enum {
    CHART_MAX_SERIES = 4
};

enum chart_kind {
    CHART_SIZES,       /* lines, from zero */
    CHART_LOG_SIZES,   /* lines, for sizes that lie far apart */
    CHART_COUNT_SHARES /* columns that add up to 100% */
};

/* Its texts go into the page as they are. */
struct chart {
    enum chart_kind kind;
    const char *title;
    const char *note;
    const char *series[CHART_MAX_SERIES]; /* their names; the rest are NULL */
    /* Sets the value of each series at a snapshot of the catalog. */
    void (*sample)(const struct statistics *statistics, size_t index, uint64_t *values);
};

/* The catalog must not be empty. Where there are very many snapshots, neighbours share a step. */
void chart_render(struct buffer *page, const struct chart *chart,
                  const struct statistics *statistics);

#endif
