/* A set that stores equal runs of bytes once, so that what is repeated costs only a pointer. */
#ifndef BASE_INTERN_H
#define BASE_INTERN_H

#include "base/array.h"

struct interned;

/* Starts zeroed. For one thread at a time. */
struct intern_set {
    struct interned **slots;
    size_t capacity;
    size_t count;
};

/*
 * Moves a list into the set. It then lasts as long as the set, and must be neither changed nor
 * freed. Equal lists get the same `items`. After a failure the list is empty.
 */
bool intern_strings(struct intern_set *set, struct strings *list, struct error *err);

void intern_set_free(struct intern_set *set);

#endif
