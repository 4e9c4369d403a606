#include "base/home.h"

#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"

static const struct {
    const char *variable;
    const char *below_home;
} places[] = {
    [HOME_CONFIG] = {"XDG_CONFIG_HOME", ".config"},
    [HOME_DATA] = {"XDG_DATA_HOME", ".local/share"},
    [HOME_STATE] = {"XDG_STATE_HOME", ".local/state"},
    [HOME_CACHE] = {"XDG_CACHE_HOME", ".cache"},
};

bool home_directory(char **out, struct error *err)
{
    const char *home = getenv("HOME");
    struct passwd entry;
    struct passwd *found = NULL;
    char room[16384];

    if (!home || home[0] != '/') {
        if (getpwuid_r(geteuid(), &entry, room, sizeof room, &found) != 0 || !found)
            return fail(err, ERROR_USAGE, "this user has no home directory; set HOME");
        home = found->pw_dir;
    }
    *out = strdup(home);
    return *out || fail_memory(err);
}

bool home_expand(const char *path, char **out, struct error *err)
{
    char *home;

    if (strcmp(path, "~") == 0)
        return home_directory(out, err);
    if (strncmp(path, "~/", 2) != 0) {
        *out = strdup(path);
    } else {
        if (!home_directory(&home, err))
            return false;
        *out = path_join(home, path + 2);
        free(home);
    }
    return *out || fail_memory(err);
}

const char *home_variable(enum home_place place)
{
    return places[place].variable;
}

bool home_path(enum home_place place, const char *below, char **out, struct error *err)
{
    const char *base = getenv(places[place].variable);
    char *home;

    /* The XDG specification says to ignore a relative path. */
    if (base && base[0] == '/') {
        *out = path_join(base, below);
    } else {
        if (!home_directory(&home, err))
            return false;
        char *standard = path_join(home, places[place].below_home);
        *out = standard ? path_join(standard, below) : NULL;
        free(standard);
        free(home);
    }
    return *out || fail_memory(err);
}
