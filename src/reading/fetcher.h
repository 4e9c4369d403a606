/*
 * Fills windows on a pool of threads. A block that one window needs often holds chunks that later
 * ones need too. Those are taken along, so that it is not read again: in memory within a budget,
 * and beyond that in a temporary file.
 */
#ifndef SRC_READING_FETCHER_H
#define SRC_READING_FETCHER_H

#include "src/reading/window.h"

struct fetcher;

bool fetcher_new(struct store *store, unsigned threads, struct fetcher **out, struct error *err);

/* Waits for the reads under way, so that their windows can be freed afterwards. */
void fetcher_free(struct fetcher *fetcher);

/*
 * Starts the reads of a sealed window that has its `data`. The sealed windows that follow it by
 * `next` are the look ahead. Start windows in order, and finish them in order, on one thread.
 */
bool fetcher_start(struct fetcher *fetcher, struct window *window, struct error *err);

/* Waits until a window is filled: assembled, with its deltas applied and its segments joined. */
bool fetcher_finish(struct fetcher *fetcher, struct window *window, struct error *err);

#endif
