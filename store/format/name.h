/* The random names of a repository's objects. A snapshot's name is its ID. */
#ifndef STORE_FORMAT_NAME_H
#define STORE_FORMAT_NAME_H

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

enum {
    OBJECT_NAME_SIZE = 16,
    OBJECT_NAME_SHORT_DIGITS = 8, /* as shown to people */
};

struct object_name {
    uint8_t bytes[OBJECT_NAME_SIZE];
};

struct object_name_text {
    char text[2 * OBJECT_NAME_SIZE + 1];
};

/* Starts zeroed. */
struct object_names {
    struct object_name *items;
    size_t count;
    size_t capacity;
};

bool object_name_random(struct object_name *name, struct error *err);
bool object_name_parse(const char *text, struct object_name *name);
struct object_name_text object_name_text(const struct object_name *name);
struct object_name_text object_name_short(const struct object_name *name);

/* Orders two `struct object_name`, or structures that begin with one. */
int object_name_compare(const void *left, const void *right);

bool object_names_add(struct object_names *names, const struct object_name *name,
                      struct error *err);
void object_names_sort(struct object_names *names);
bool object_names_contain(const struct object_names *sorted, const struct object_name *name);
void object_names_free(struct object_names *names);

#endif
