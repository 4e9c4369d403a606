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

    for (char **variable = environ; *variable; variable++) {
        const size_t name_length = strcspn(*variable, "=") + 1;
        bool is_set = false;
        for (size_t i = 0; i < own; i++)
            is_set |= strncmp(environment->items[i], *variable, name_length) == 0;
        if (!is_set && !add_variable(environment, *variable, err))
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
