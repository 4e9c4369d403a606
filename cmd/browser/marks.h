/* The files and versions that the user has marked, and the commands that act on them. */
#ifndef CMD_BROWSER_MARKS_H
#define CMD_BROWSER_MARKS_H

#include "src/inspect/folder.h"

/* A name, or one version of it. */
struct subject {
    const struct folder *folder;
    const struct lifeline *lifeline;
    const struct stretch *version; /* NULL for the name with its whole history */
};

/* Outlives its subject's folder. */
struct mark {
    char *path; /* from the root */
    bool is_version;
    uint32_t newest; /* the place in the series to restore it from */
    bool *holders;   /* of a version: whether each snapshot of the series has it */
};

/* Starts zeroed. */
struct marks {
    struct mark *items;
    size_t count;
    size_t capacity;
};

bool marks_have(const struct marks *marks, const struct subject *subject);

/* Whether a name, one of its versions or anything below it is marked. */
bool marks_lie_within(const struct marks *marks, const struct subject *subject);

/* For a version, the folder must be complete. */
bool marks_toggle(struct marks *marks, const struct series *series, const struct subject *subject,
                  struct error *err);
void marks_free(struct marks *marks);

/* Command lines, without the program's name. Starts zeroed. */
struct orders {
    struct strings *items;
    size_t count;
    size_t capacity;
};

bool orders_to_restore(const struct marks *marks, const struct series *series, bool is_in_place,
                       struct orders *out, struct error *err);

/* They touch no snapshot of the catalog that is outside the series. */
bool orders_to_remove(const struct marks *marks, const struct series *series,
                      const struct catalog *catalog, struct orders *out, struct error *err);
void orders_free(struct orders *orders);

#endif
