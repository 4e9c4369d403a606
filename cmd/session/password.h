/* Passwords from the environment and from a person. Free each with secret_free. */
#ifndef CMD_SESSION_PASSWORD_H
#define CMD_SESSION_PASSWORD_H

#include "base/observer.h"

enum {
    PASSWORD_ATTEMPTS = 3
};

/* Moves DEDUPBAK_PASSWORD out of the environment. Gives NULL if it is unset or empty. */
bool password_take_from_environment(char **out, struct error *err);

/* Whether somebody is at a terminal to be asked. */
bool password_can_ask(void);

/* Asks without echo. The answer may be empty. */
bool password_ask(const char *question, const struct observer *observer, char **out,
                  struct error *err);

/* Asks for a password that is not empty, and then for the same again. */
bool password_ask_new(const struct observer *observer, char **out, struct error *err);

#endif
