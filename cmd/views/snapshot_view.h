/* How snapshots are shown. */
#ifndef CMD_VIEWS_SNAPSHOT_VIEW_H
#define CMD_VIEWS_SNAPSHOT_VIEW_H

#include "cmd/output/json.h"
#include "cmd/output/table.h"
#include "src/snapshot/snapshot.h"

/* Adds members to the open object. */
void snapshot_write_json(struct json *json, const struct snapshot *snapshot);

/* One cell, with ", " between the items. */
void table_list_cell(struct table *table, const struct strings *list);

/* What is amiss with a snapshot, in a word or two; "" for most. */
const char *snapshot_flaw(const struct snapshot *snapshot);

#endif
