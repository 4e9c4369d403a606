/* Guesses what a mistyped word was meant to be. */
#ifndef BASE_SUGGEST_H
#define BASE_SUGGEST_H

#include <stddef.h>

/* Starts zeroed but for `typed`. */
struct suggestion {
    const char *typed;
    const char *best; /* NULL while no candidate is near enough */
    size_t cost;
};

void suggestion_offer(struct suggestion *suggestion, const char *candidate);

#endif
