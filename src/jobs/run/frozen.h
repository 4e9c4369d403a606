/* A frozen state of a job's paths: a read-only snapshot of the btrfs subvolume that holds them. */
#ifndef SRC_JOBS_RUN_FROZEN_H
#define SRC_JOBS_RUN_FROZEN_H

#include "src/jobs/state/state.h"
#include "src/snapshot/snapshot.h"

/* Starts zeroed. */
struct frozen {
    struct strings paths; /* where the sources are in the frozen state */
    char *as;             /* the live path to record for them */
    char *root;           /* the live directory that holds the sources */
    char *real_root;      /* the same without symlinks */
    char *subvolume;      /* at or above `real_root` */
};

/* Needs the job's lock. Call frozen_remove afterwards, also if this fails. */
bool frozen_make(const struct job_files *files, const struct strings *sources, struct frozen *out,
                 struct error *err);

/* Removes the job's frozen state, if there is one. It may be that of a run that was killed. */
bool frozen_remove(const struct job_files *files, struct error *err);

void frozen_free(struct frozen *frozen);

/* A backup knows the repository and its local state, but not their frozen likenesses. */
bool frozen_exclude_own(const struct frozen *frozen, const struct store *store,
                        struct strings *excludes, struct error *err);

/*
 * Other subvolumes and mounts are empty directories in the frozen state. Fails if the snapshot
 * that was made of it has one.
 */
bool frozen_check_gaps(const struct frozen *frozen, struct store *store,
                       const struct snapshot *snapshot, struct error *err);

#endif
