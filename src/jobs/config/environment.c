#include "src/jobs/config/environment.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool add_variable(struct strings *environment, const char *variable, struct error *err)
{
    if (!strings_add(environment, variable, err) ||
        !array_reserve(&environment->items, &environment->capacity, environment->count + 1,
                       sizeof *environment->items, err))
        return false;
    environment->items[environment->count] = NULL;
    return true;
}

bool environment_add(struct strings *environment, const char *name, const char *value,
                     struct error *err)
{
    char *variable;

    if (asprintf(&variable, "%s=%s", name, value) < 0)
        return fail_memory(err);
    const bool ok = add_variable(environment, variable, err);
    free(variable);
    return ok;
}

bool environment_inherit(struct strings *environment, struct error *err)
{
    const size_t own = environment->count;

    for (char **variable = environ; variable && *variable; variable++) {
        const size_t name_length = strcspn(*variable, "=") + 1;
        bool is_set = false;
        for (size_t i = 0; i < own; i++)
            is_set |= strncmp(environment->items[i], *variable, name_length) == 0;
        if (!is_set && name_length > 1 && strchr(*variable, '=') &&
            !add_variable(environment, *variable, err))
            return false;
    }
    return true;
}

bool environment_apply(const struct strings *environment, struct error *err)
{
    for (size_t i = 0; i < environment->count; i++) {
        const char *variable = environment->items[i];
        const size_t name_length = strcspn(variable, "=");
        char *name = strndup(variable, name_length);
        const bool ok = name && setenv(name, variable + name_length + 1, 1) == 0;
        free(name);
        if (!ok)
            return fail_memory(err);
    }
    return true;
}

bool environment_replace(const struct strings *environment, struct error *err)
{
    return (clearenv() == 0 || fail_memory(err)) && environment_apply(environment, err);
}

bool environment_tidy_path(const char *name, struct error *err)
{
    const char *value = getenv(name);
    const size_t whole = value ? strlen(value) : 0;
    size_t length = whole;

    while (length > 1 && value[length - 1] == '\r')
        length--;
    const bool is_quoted = length > 2 && strchr("\"'", value[0]) && value[length - 1] == value[0];
    if ((length == whole && !is_quoted) || access(value, F_OK) == 0)
        return true;
    char *tidy = is_quoted ? strndup(value + 1, length - 2) : strndup(value, length);
    const bool ok = tidy && setenv(name, tidy, 1) == 0;
    free(tidy);
    return ok || fail_memory(err);
}
