/* Scripts that teach shells the command tables. */
#ifndef CMD_COMPLETION_COMPLETION_H
#define CMD_COMPLETION_COMPLETION_H

#include "cmd/parsing/command.h"

void completion_write_bash(FILE *out);
void completion_write_zsh(FILE *out);
void completion_write_fish(FILE *out);

/* For the three above. */

/* Calls `visit` for each command, and after it for each of its subcommands. */
void completion_each_command(FILE *out, void (*visit)(FILE *out, const struct command *parent,
                                                      const struct command *command));

/* A command's options, counted across its tables; NULL past the last. */
const struct command_option *completion_option(const struct command *command, size_t index);

/* Words to offer as operands, or NULL. */
const char *completion_operand_words(const struct command *command);

/* Whether its operands are jobs, whose names a script gets from LIST_JOBS as it completes. */
bool completion_takes_jobs(const struct command *command);
#define LIST_JOBS "completion --jobs 2>/dev/null"

/* For within single quotes. Puts a backslash before each of `escaped`. */
void completion_write_quoted(FILE *out, const char *text, const char *escaped);

#endif
