/*
 * A new inode on its way to its name. What might not arrive whole, or is to replace something, is
 * made under a temporary name and renamed when it is complete. All here fails with errno set.
 */
#ifndef SRC_RESTORE_DRAFT_H
#define SRC_RESTORE_DRAFT_H

#include "src/restore/directory.h"

#define DAMAGED_SUFFIX ".dedupbak-damaged"

/* Starts zeroed. */
struct draft {
    const char *name; /* that it has now; NULL if it does not exist */
    bool is_temporary;
    char *other_name; /* owned, if `name` is not the wanted one */
};

/* Makes an inode under a name, and fails if the name exists. */
typedef bool inode_maker(void *context, int parent_fd, const char *name);

/*
 * In these, the position is in the directory of `wanted`. A name that the file system refuses is
 * replaced by its stand-in, and that is reported.
 */
bool draft_make(struct draft *draft, const struct position *position, const struct location *wanted,
                bool is_temporary, inode_maker *make, void *context);
bool draft_publish(struct draft *draft, const struct position *position,
                   const struct location *wanted, bool replaces);

/* Publishes a temporary draft under a name that ends in DAMAGED_SUFFIX. */
bool draft_set_aside(struct draft *draft, const struct position *position,
                     const struct location *wanted, bool replaces);

/* Removes the inode, unless it is to be kept, and zeroes the draft. */
void draft_end(struct draft *draft, const struct position *position, bool keep);

#endif
