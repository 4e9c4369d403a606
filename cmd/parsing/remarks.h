/* Command lines that are valid, but probably mean something else than was intended. */
#ifndef CMD_PARSING_REMARKS_H
#define CMD_PARSING_REMARKS_H

#include "cmd/parsing/command.h"

/* Tells the invocation's observer of each. */
void remark_on_command_line(const struct invocation *call);

#endif
