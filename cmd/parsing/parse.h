/* From the words of a command line to an invocation. */
#ifndef CMD_PARSING_PARSE_H
#define CMD_PARSING_PARSE_H

#include "cmd/parsing/command.h"

/*
 * Sets the command, which may stay NULL, the options and the operands. The words must outlive
 * `call`. It reads on after a mistake, so that a later --json still counts.
 */
bool parse_command_line(char **words, size_t count, struct invocation *call, struct error *err);

/* Whether the command is complete, with as many operands as it takes. */
bool parse_check_operands(const struct invocation *call, struct error *err);

#endif
