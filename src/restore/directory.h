/*
 * Directories of the target, and the threads' positions among them.
 *
 * A thread keeps one descriptor, of the directory that it is in, and moves a step at a time,
 * following no symlink and checking where it arrives. So depth costs no descriptors, no path is
 * too long, and nothing outside the target is reached. A directory is held by the positions in it,
 * by its subdirectories and by its unwritten entries. The last position to leave finishes it.
 */
#ifndef SRC_RESTORE_DIRECTORY_H
#define SRC_RESTORE_DIRECTORY_H

#include "src/restore/inode.h"
#include "src/restore/naming.h"
#include "src/restore/report.h"

struct directory {
    struct location location;
    struct directory *parent;
    size_t depth;
    atomic_size_t holds;
    int target_fd;     /* borrowed */
    struct stat found; /* before it was unlocked */
    uint32_t found_flags;
    bool is_unlocked;
    bool is_new; /* made by this run: it starts empty, and is private until it is finished */
    bool has_default_acl;
    const char *link_path; /* for links.c */
    struct taken_numbers taken;

    /* How it is finished: with the saved metadata, or else with the mode and flags it had. */
    bool takes_metadata;
    struct owned_entry saved;
    bool keeps_mtime;
    char name[];
};

/* Starts outside the target, as POSITION_OUTSIDE. For one thread at a time. */
struct position {
    struct directory *directory;
    int fd;    /* -1 if the directory could not be opened */
    int cause; /* the errno of that */
    struct report *report;
};

#define POSITION_OUTSIDE(report_) ((struct position){.fd = -1, .report = (report_)})

/* How far a directory that forbids changes is opened up, until it is finished. */
enum unlocking {
    UNLOCK_NOTHING,
    UNLOCK_MODE,
    UNLOCK_MODE_AND_FLAGS,
};

/*
 * Steps into a subdirectory that no position has been in, or from outside into the target. Both
 * fail with errno set, and the position as it was.
 */
bool position_enter(struct position *position, const char *name, enum unlocking unlocking);
bool position_enter_target(struct position *position, int target_fd, enum unlocking unlocking);

/* Goes to a directory that the caller holds, or with NULL out of the target. */
void position_move(struct position *position, struct directory *destination);

/* Marks the current directory as new, and takes away the ACLs that it may have inherited. */
void position_adopt(struct position *position);

/* Keeps the current directory unfinished, until a position in it lets go. */
struct directory *position_hold(const struct position *position);
void position_let_go(const struct position *position);

#endif
