/* Finding commands by name. */
#ifndef CMD_PARSING_DISPATCH_H
#define CMD_PARSING_DISPATCH_H

#include "cmd/parsing/command.h"

/* The root: its options are the global ones, and its subcommands the dispatch table. */
extern const struct command program;

/* Among the subcommands of `parent`, or all commands if it is NULL. The error suggests one. */
bool command_find(const struct command *parent, const char *name, const struct command **out,
                  struct error *err);

struct command_title {
    char text[64];
};

/* "dedupbak key add". Either may be NULL. */
struct command_title command_title(const struct command *parent, const struct command *command);

#endif
