/* A full-screen view of the history of files. It changes things only by running other commands. */
#ifndef CMD_BROWSER_BROWSER_H
#define CMD_BROWSER_BROWSER_H

#include "cmd/parsing/command.h"

/* Starts at a path as the user typed it, or if that is NULL near the working directory. */
bool browser_run(struct invocation *call, const char *typed_path, struct error *err);

#endif
