/*
 * Changes to one group that keep what it answers. Those that need the raw keys take them from the
 * caller's index, and ask the old cells which member each belongs to. So the index need not know
 * the members, and may give more keys than the group holds.
 */
#ifndef FILTERS_DBA_REBUILD_H
#define FILTERS_DBA_REBUILD_H

#include "filters/dba/group.h"

/* Lowers the members' rate by adding segments, and leaves the old ones alone. */
bool dba_group_tighten(struct dba_group *group, unsigned segments,
                       const struct digest_source *source, struct error *err);

/*
 * Builds the group anew in a form that is at least as large, without its stale keys.
 * Neighbours share a member as far as the new capacity allows.
 */
bool dba_group_rebuild(struct dba_group *group, struct dba_form form,
                       const struct digest_source *source, struct error *err);

/* Merges neighbouring members by OR where one can hold the keys of both. */
bool dba_group_merge_members(struct dba_group *group, struct error *err);

/* Copies the members of `next`, which has the same form, to the end of the group. */
bool dba_group_append(struct dba_group *group, const struct dba_group *next, struct error *err);

#endif
