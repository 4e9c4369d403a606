/*
 * Writes a tree into the target from a sequence of steps. The steps queue up behind the files that
 * are being read ahead, so a failure may show at any later call.
 */
#ifndef SRC_COPY_REBUILDER_H
#define SRC_COPY_REBUILDER_H

#include "src/copy/transfer.h"

enum rebuild_step {
    REBUILD_KEEP,  /* an entry that has no content, or whose content is the target's already */
    REBUILD_FILE,  /* a file whose content is the source's */
    REBUILD_ENTER, /* a directory, whose entries follow */
    REBUILD_LEAVE, /* the same directory, after them */
};

struct rebuilder;

/* `older_root` is a listing in the target for deltas to go by, or empty. */
bool rebuilder_new(struct transfer *transfer, const struct content *older_root,
                   struct rebuilder **out, struct error *err);
void rebuilder_free(struct rebuilder *rebuilder);

/* Copies the entry. The first step enters the root, and the last leaves it. */
bool rebuilder_add(struct rebuilder *rebuilder, enum rebuild_step step, const struct entry *entry,
                   struct error *err);

bool rebuilder_finish(struct rebuilder *rebuilder, struct content *root_listing, struct error *err);

#endif
