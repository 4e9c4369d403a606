#include "base/home.h"

#include <limits.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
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

static bool registered_home(char **out, struct error *err)
{
    struct passwd entry;
    struct passwd *found = NULL;
    char room[16384];

    if (getpwuid_r(geteuid(), &entry, room, sizeof room, &found) != 0 || !found)
        return fail(err, ERROR_USAGE, "this user has no home directory; set HOME");
    *out = strdup(found->pw_dir);
    return *out || fail_memory(err);
}

bool home_directory(char **out, struct error *err)
{
    const char *home = getenv("HOME");

    if (!home || home[0] != '/')
        return registered_home(out, err);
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

static bool standard_base(enum home_place place, bool (*find_home)(char **, struct error *),
                          char **out, struct error *err)
{
    char *home;

    if (!find_home(&home, err))
        return false;
    *out = path_join(home, places[place].below_home);
    free(home);
    return *out || fail_memory(err);
}

static bool chosen_base(enum home_place place, char **out, struct error *err)
{
    const char *base = getenv(places[place].variable);

    /* The XDG specification says to ignore a relative path. */
    if (!base || base[0] != '/')
        return standard_base(place, home_directory, out, err);
    *out = strdup(base);
    return *out || fail_memory(err);
}

/*
 * Whether root, with another user's HOME as under 'sudo -E', would make files that bar that user.
 * What root has there already stays in use, and so do the user's configuration and repository.
 */
static bool would_intrude(enum home_place place, const char *base)
{
    const char *home = getenv("HOME");
    char folder[PATH_MAX];
    struct stat info;

    if (place == HOME_CONFIG || geteuid() != 0 || !home || strncmp(base, home, strlen(home)) != 0 ||
        stat(home, &info) != 0 || info.st_uid == 0)
        return false;
    (void)snprintf(folder, sizeof folder, "%s/dedupbak", base);
    return stat(folder, &info) != 0 || (info.st_uid != 0 && place != HOME_DATA);
}

bool home_path(enum home_place place, const char *below, char **out, struct error *err)
{
    char *base;

    if (!chosen_base(place, &base, err))
        return false;
    if (would_intrude(place, base)) {
        free(base);
        if (!standard_base(place, registered_home, &base, err))
            return false;
    }
    *out = path_join(base, below);
    free(base);
    return *out || fail_memory(err);
}
