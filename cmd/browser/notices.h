/* An observer that keeps the library's messages off the screen while that is in use. */
#ifndef CMD_BROWSER_NOTICES_H
#define CMD_BROWSER_NOTICES_H

#include <pthread.h>

#include "base/array.h"
#include "base/observer.h"

struct notices {
    struct observer observer;
    const struct observer *console;
    pthread_mutex_t lock;
    bool are_held;
    struct strings warnings; /* the first few that were held, each once */
    size_t taken;
};

/* It passes everything on to `console` until it is told to hold. */
void notices_start(struct notices *notices, const struct observer *console);
void notices_hold(struct notices *notices);

/* Prints what was held, and passes on again. */
void notices_release(struct notices *notices);

/* Copies the newest warning, if there is one since the last call. */
bool notices_take(struct notices *notices, char *out, size_t size);

#endif
