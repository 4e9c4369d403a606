/*
 * Whether the snapshots in a copy's target still have all of their chunks. A verdict holds, from
 * one run to the next, for as long as no container there has gone or come into doubt.
 */
#ifndef SRC_COPY_VETTING_H
#define SRC_COPY_VETTING_H

#include "src/snapshot/catalog.h"

struct vetting;

/* The store is attached, and knows the containers of the catalog's snapshots. */
bool vetting_new(struct store *store, const struct catalog *catalog, struct vetting **out,
                 struct error *err);

/* Saves the verdicts in local state. */
void vetting_free(struct vetting *vetting);

bool vetting_judge(struct vetting *vetting, const struct snapshot *snapshot, bool *is_whole,
                   struct error *err);

/* For a snapshot all of whose chunks a writer has just seen to. */
bool vetting_vouch(struct vetting *vetting, const struct object_name *id, struct error *err);

#endif
