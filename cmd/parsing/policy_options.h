/* The options that make up a retention policy. */
#ifndef CMD_PARSING_POLICY_OPTIONS_H
#define CMD_PARSING_POLICY_OPTIONS_H

#include "cmd/parsing/options.h"
#include "src/retention/policy.h"

/* The rules, and --time-zone. */
extern const struct command_option policy_options[];

/* `policy` starts zeroed. ERROR_USAGE if rules are given, but keep nothing. */
bool policy_from_options(const struct options *options, struct policy *policy, struct error *err);

#endif
