/* Giving an inode the owner, extended attributes, mode, time and flags of an entry. */
#ifndef SRC_RESTORE_METADATA_H
#define SRC_RESTORE_METADATA_H

#include "src/restore/inode.h"
#include "src/restore/report.h"

/* An entry's uid or gid may be this, to leave it as it comes. */
#define ANY_OWNER UINT32_MAX

/*
 * Sets all that differs but the flags, in the order in which no step undoes another. What cannot
 * be set is reported. Unless `is_bare`, the inode may have extended attributes to be removed.
 */
void metadata_apply(struct inode *inode, const struct entry *entry, bool is_bare,
                    const struct location *location, struct report *report);

/* Comes last of all, since an immutable inode cannot be changed, renamed or linked. */
void metadata_apply_flags(int fd, uint32_t flags, const struct location *location,
                          struct report *report);

/* Needs the inode's `info`. Includes the flags. */
bool metadata_matches(const struct inode *inode, const struct entry *entry);

#endif
