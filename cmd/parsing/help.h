/* --help and --version. */
#ifndef CMD_PARSING_HELP_H
#define CMD_PARSING_HELP_H

#include "cmd/parsing/command.h"

/* For a NULL `command`, the overview. `json` may be NULL. */
void help_print(const struct command *parent, const struct command *command, struct json *json);

void help_print_version(struct json *json);

#endif
