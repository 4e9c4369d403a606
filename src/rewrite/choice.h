/* Which snapshots a rewrite is for. After a kill, the same words must choose the same ones. */
#ifndef SRC_REWRITE_CHOICE_H
#define SRC_REWRITE_CHOICE_H

#include "src/snapshot/catalog.h"

/*
 * Sets `is_chosen`, which has a place for each live snapshot. With no choices, the filter alone
 * decides. The ID of a snapshot that was rewritten stands for what it has become.
 */
bool rewrite_choose(struct store *store, const struct catalog *catalog,
                    const struct strings *choices, const struct snapshot_filter *filter,
                    bool *is_chosen, struct error *err);

/* Whether one is a rewrite or a copy of the other, or both of a third. */
bool snapshots_are_kin(const struct snapshot *left, const struct snapshot *right);

#endif
