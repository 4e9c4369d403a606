/* A walk on threads of its own, with the leaves inspected, that runs ahead in bounded memory. */
#ifndef SRC_LIVE_SURVEY_H
#define SRC_LIVE_SURVEY_H

#include "src/live/amount.h"
#include "src/live/walk.h"

enum survey_purpose {
    SURVEY_REPORT,
    SURVEY_COUNT, /* only for survey_totals, so it never waits for a reader */
};

struct survey;

bool survey_start(const struct walk_options *options, enum survey_purpose purpose, unsigned threads,
                  struct survey **out, struct error *err);

/* Stops it, wherever it is. */
void survey_free(struct survey *survey);

/* Gives the next sighting, which lasts until the next call; NULL at the end. For one thread. */
bool survey_next(struct survey *survey, const struct sighting **sighting, struct error *err);

/* False while the walk goes on. Any thread may call this. */
bool survey_totals(struct survey *survey, struct amount *out);

#endif
