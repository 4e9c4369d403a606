/* How much a file, source, mount or directory may lose. dedupbak-backup(1) states these rules. */
#ifndef SRC_BACKUP_SHRINK_VERDICT_H
#define SRC_BACKUP_SHRINK_VERDICT_H

#include "src/backup/shrink/losses.h"

/* A name of the earlier tree that is being judged. */
struct place {
    struct amount before;
    struct amount now;
    struct amount explained; /* the part of the loss that is harmless, or reported already */
    struct amount whole;     /* what its source held before */
    size_t first_loss;       /* those from here on lie below it */
    char *culprit;
    bool is_file;
    bool is_source;
    bool is_in_source;
    bool was_mount;
    bool is_passing;
    bool has_passing_mounts;
    bool is_searched;
};

/* Whether an alarm is possible below it, or might have to be explained away. `parent` may be NULL.
 */
bool verdict_needs_search(const struct place *place, const struct place *parent);

/* Whether a file in it could raise an alarm by itself. */
bool verdict_is_decisive(const struct place *parent, uint64_t bytes);

/* Once all below it is judged: adds its loss, if that is alarming. */
bool verdict_give(const struct loss_search *search, struct place *place, const char *path,
                  struct losses *losses, struct error *err);

/* At the end. A large directory was only moved if the whole has not lost half as much. */
void verdict_excuse_moves(struct losses *losses, const struct place *root);

#endif
