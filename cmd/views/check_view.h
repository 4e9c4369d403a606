/* Runs a check or a repair, and shows what it finds as it goes. */
#ifndef CMD_VIEWS_CHECK_VIEW_H
#define CMD_VIEWS_CHECK_VIEW_H

#include "cmd/parsing/command.h"
#include "src/upkeep/check.h"

/* Under --json it leaves the document's object open. The caller prints the conclusion. */
bool check_view_run(struct invocation *call, struct store *store, struct store *other,
                    struct scrub_options scrub, struct check_result *result, struct error *err);

void check_view_advise_on_vanished(const struct check_result *result);

/* Says what to do about snapshots that stay damaged. */
void check_view_advise_on_loss(const struct check_result *result, bool has_tried_other);

#endif
