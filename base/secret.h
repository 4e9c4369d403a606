/*
 * Passwords from files and commands. The password is the first line, decoded as base/text_file.h
 * says, with its spaces kept. Every buffer on the way is wiped. All failures are ERROR_PASSWORD,
 * but for lack of memory.
 */
#ifndef BASE_SECRET_H
#define BASE_SECRET_H

#include "base/buffer.h"

bool secret_decode(struct span bytes, char **secret, struct error *err);
bool secret_from_file(const char *path, char **secret, struct error *err);

/* Runs a shell command, which keeps the terminal and standard error but reads no input of ours. */
bool secret_from_command(const char *command, char **secret, struct error *err);

/* Wipes and frees any string from malloc. Takes NULL. */
void secret_free(char *secret);

#endif
