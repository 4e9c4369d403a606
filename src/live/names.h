/* The names in a live directory, in the order of strcmp, in bounded memory however many. */
#ifndef SRC_LIVE_NAMES_H
#define SRC_LIVE_NAMES_H

#include "base/spool.h"

/* Shared by the directories that are open at once, which must be freed in reverse order. */
struct name_space {
    struct spool spool; /* sorted runs */
    struct buffer unsorted;
    uint32_t *offsets;
    size_t offset_count;
    size_t offset_capacity;
};

void name_space_free(struct name_space *space);

struct name_run;

/* Starts zeroed, and is then empty. */
struct names {
    struct name_space *space;
    uint64_t spool_start;
    struct name_run *runs;
    size_t run_count;
    size_t run_capacity;
    int failure;         /* errno, if the names are only those read before it */
    bool has_rule_files; /* it may hold an ignore file or a cache tag */
};

bool names_read(struct name_space *space, int directory_fd, struct names *out, struct error *err);
void names_free(struct names *names);

/* The first name that is left, or NULL; it lasts until names_drop. `type` is a d_type. */
const char *names_peek(const struct names *names, uint8_t *type);

/* Drops `name`, which is a copy of the first. A listing can repeat a name that is being renamed. */
bool names_drop(struct names *names, const char *name, struct error *err);

#endif
