/* What a prune did, or would do. */
#ifndef CMD_VIEWS_PRUNE_VIEW_H
#define CMD_VIEWS_PRUNE_VIEW_H

#include "cmd/output/json.h"
#include "cmd/parsing/command.h"
#include "src/upkeep/prune.h"

/* Adds members to the open object. */
void prune_view_json(struct json *json, const struct prune_result *result);

void prune_view_warn(struct invocation *call, const struct prune_result *result);
void prune_view_print(const struct prune_result *result);

#endif
