/*
 * Keeping entries apart on a file system that forbids some names, or takes several for one. Such an
 * entry gets a stand-in: a plain name that follows from its own, so that a later run finds it.
 */
#ifndef SRC_RESTORE_NAMING_H
#define SRC_RESTORE_NAMING_H

#include "src/snapshot/content.h"

/* The numbers that a stand-in must not begin with, since saved names do. Starts zeroed. */
struct taken_numbers {
    uint32_t *items; /* sorted */
    size_t count;
    size_t capacity;
};

/* Damage to the listing is left for the walk to report. */
bool naming_survey(struct store_reader *reader, const struct content *listing,
                   struct taken_numbers *out, struct error *err);

/* The caller frees it; NULL when out of memory. */
char *naming_stand_in(const struct taken_numbers *taken, const char *name);

/* Whether an errno can mean that the file system has no room for a name of that spelling. */
bool naming_is_refusal(int cause);

/* The exact names that the open directories held when they were entered. */
struct spellings;

bool spellings_new(struct spellings **out, struct error *err);
void spellings_free(struct spellings *spellings);

/* `fd` is -1 for a directory that is known to be empty. */
bool spellings_enter(struct spellings *spellings, int fd, struct error *err);
void spellings_leave(struct spellings *spellings);

/* Ask in the order of strcmp. Sets errno to 0, or to why the answer may be a false no. */
bool spellings_include(struct spellings *spellings, const char *name, bool *is_listed,
                       struct error *err);

#endif
