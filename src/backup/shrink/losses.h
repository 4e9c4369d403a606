/* What a new tree has lost, in amounts that call for a look, since an earlier snapshot. */
#ifndef SRC_BACKUP_SHRINK_LOSSES_H
#define SRC_BACKUP_SHRINK_LOSSES_H

#include "src/backup/flow/census.h"
#include "src/live/amount.h"
#include "src/snapshot/snapshot.h"

enum loss_kind {
    LOSS_OF_FILE,   /* a source that is one */
    LOSS_IN_SOURCE, /* one that is a directory */
    LOSS_OF_MOUNT,  /* it is no mount point any more */
    LOSS_IN_MOUNT,
    LOSS_IN_DIRECTORY, /* a large one */
};

struct loss {
    enum loss_kind kind;
    bool is_of_files; /* else only the bytes have shrunk enough */
    struct amount before;
    struct amount now;
    char *path;    /* from the root */
    char *culprit; /* the deepest directory below it that most of the loss lies in; or NULL */
};

/* Starts zeroed. */
struct losses {
    struct loss *items;
    size_t count;
    size_t capacity;
    struct error damage; /* of the earlier snapshot, if that kept a part from being compared */
};

/* All of it is borrowed. */
struct loss_search {
    struct store *store;
    const struct snapshot *before;
    const struct snapshot *now;
    const struct census *census; /* of `now`; if NULL, only the whole is judged */
    const char *live_root;       /* with a census */
};

bool losses_find(const struct loss_search *search, struct losses *out, struct error *err);
void losses_free(struct losses *losses);

#endif
