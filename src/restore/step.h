/* What the two halves of the walk share: walk.c has the directories, and step.c all else. */
#ifndef SRC_RESTORE_STEP_H
#define SRC_RESTORE_STEP_H

#include "src/restore/compare.h"
#include "src/restore/owners.h"
#include "src/restore/writers.h"

struct walk {
    struct run *run;
    const struct restore_options *options;
    struct report *report;
    struct position position;
    size_t imagined_depth; /* in a dry run, the open directories that would have been made */
    struct owners owners;
    struct spellings *spellings;
    struct comparer *comparer;
    struct writers *writers; /* NULL in a dry run */
};

/* The entry in hand, and what the target has under its name. */
struct step {
    const char *path;
    struct entry entry; /* with the owner that it gets here, and the name that it has here */
    struct location location;
    bool is_chosen; /* and not only on the way to a chosen path, or to a source of the backup */
    bool exists;
    struct inode found;
    char *stand_in; /* owned */
};

/* Sets `exists` and `found`. Unless `goes_on`, the entry is not to be restored, as was reported. */
bool step_look(struct walk *walk, struct step *step, bool *goes_on, struct error *err);

/* Leaves, mends, makes or replaces an entry that is no directory. */
bool step_restore_file(struct walk *walk, struct step *step, struct error *err);

void step_keep_different(struct walk *walk, const struct step *step);

#endif
