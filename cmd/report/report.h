/* Statistics, as text, JSON and a web page. */
#ifndef CMD_REPORT_REPORT_H
#define CMD_REPORT_REPORT_H

#include "cmd/output/json.h"
#include "src/inspect/statistics.h"

/* Of the snapshot if the statistics have one, else of the repository. */
bool report_print(const struct store *store, const struct statistics *statistics,
                  struct error *err);

void report_write_json(struct json *json, const struct store *store,
                       const struct statistics *statistics);

/* Needs statistics_over_time. The page has no script, and loads nothing. */
void report_render_page(struct buffer *page, const struct store *store,
                        const struct statistics *statistics);

#endif
