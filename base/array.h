/* Helpers for plain C arrays, and a list of owned strings. */
#ifndef BASE_ARRAY_H
#define BASE_ARRAY_H

#include <stddef.h>

#include "base/error.h"

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
/* -1, 0 or 1, for qsort. */
#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)

/*
 * Makes room for `needed` items. `items_address` is the address of the array's pointer.
 * On failure the array is as it was.
 */
bool array_reserve(void *items_address, size_t *capacity, size_t needed, size_t item_size,
                   struct error *err);

/* The same, and zeroes the new room. */
bool array_reserve_zeroed(void *items_address, size_t *capacity, size_t needed, size_t item_size,
                          struct error *err);

/* qsort, which an empty array may be passed to as NULL. */
void array_sort(void *items, size_t count, size_t item_size,
                int (*compare)(const void *, const void *));

/* Starts zeroed. */
struct strings {
    char **items;
    size_t count;
    size_t capacity;
};

/* Both add a copy. */
bool strings_add(struct strings *list, const char *text, struct error *err);
bool strings_add_bytes(struct strings *list, const void *bytes, size_t length, struct error *err);
bool strings_contain(const struct strings *list, const char *text);
void strings_sort(struct strings *list);
void strings_sort_distinct(struct strings *list); /* and drops repeats */
void strings_free(struct strings *list);

#endif
