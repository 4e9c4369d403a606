/* The report on a snapshot that has just been made. */
#ifndef CMD_VIEWS_SUMMARY_H
#define CMD_VIEWS_SUMMARY_H

#include "cmd/parsing/command.h"
#include "src/snapshot/snapshot.h"

/* Prints it as JSON, as text or not at all, as the invocation asks. */
void summary_print(const struct invocation *call, const struct snapshot *snapshot, bool is_dry_run);

/* Adds its members to an open JSON object. */
void summary_add_json(struct json *json, const struct snapshot *snapshot, bool is_dry_run);

#endif
