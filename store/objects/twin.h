/* Small objects that are kept twice: at their path, and with COPY_SUFFIX. */
#ifndef STORE_OBJECTS_TWIN_H
#define STORE_OBJECTS_TWIN_H

#include "store/backend/backend.h"
#include "store/format/layout.h"

/* Takes in one copy. ERROR_DAMAGED sends twin_get on to the other. */
typedef bool twin_parser(void *context, struct span object, struct error *err);

struct twin {
    struct backend *backend;
    const char *path;
    size_t max_size;
    twin_parser *parse;
    void *context;
};

struct object_path twin_copy_path(const char *path);

/* Writes both copies, and replaces nothing. On failure it tries to leave neither. */
bool twin_put(struct backend *backend, const char *path, struct span object, struct error *err);

/* Leaves in `object` the first copy that parses. ERROR_ABSENT if there is neither. */
bool twin_get(const struct twin *twin, const struct observer *observer, struct buffer *object,
              struct error *err);

/* Reads and parses the one copy. */
bool twin_get_one(const struct twin *twin, bool second, struct buffer *object, struct error *err);

bool twin_remove(struct backend *backend, const char *path, struct error *err);

/* Takes either copy's name as a listing has it, which it may cut short. */
bool twin_parse_name(char *listed, struct object_name *name);

/* Adds, sorted and once each, the names in a folder of which there is at least one copy. */
bool twin_list(struct backend *backend, const char *folder, struct object_names *names,
               struct error *err);

#endif
