/* Shows what a policy keeps, and why. */
#ifndef CMD_VIEWS_VERDICTS_H
#define CMD_VIEWS_VERDICTS_H

#include "cmd/output/json.h"
#include "src/retention/retention.h"

bool verdicts_print(const struct policy *policy, const struct retention_plan *plan,
                    struct error *err);

/* Adds "time_zone" and "snapshots" to an open object. */
void verdicts_json(struct json *json, const struct retention_plan *plan);

#endif
