/* The user's home directory, and this program's directories in it. The caller frees each path. */
#ifndef BASE_HOME_H
#define BASE_HOME_H

#include "base/error.h"

enum home_place {
    HOME_CONFIG,
    HOME_DATA,
    HOME_STATE,
    HOME_CACHE,
};

/* $HOME, else that of the password database. */
bool home_directory(char **out, struct error *err);

/* A copy of `path` in which "~", or a leading "~/", is the home directory. */
bool home_expand(const char *path, char **out, struct error *err);

/* The name of the XDG variable that moves a place, such as "XDG_CONFIG_HOME". */
const char *home_variable(enum home_place place);

/*
 * `below` in one of the XDG base directories, such as "dedupbak/config". Makes nothing. Root with
 * another user's HOME gets its own state and cache, and its own data unless that user has some.
 */
bool home_path(enum home_place place, const char *below, char **out, struct error *err);

#endif
