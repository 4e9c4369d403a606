#include "src/jobs/schedule/launch.h"

#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/home.h"
#include "base/process.h"
#include "src/jobs/config/config.h"
#include "src/jobs/config/environment.h"
#include "src/jobs/state/health.h"

/* What cron knows of the user. */
struct account {
    struct passwd entry;
    char room[16384];
};

static bool find_account(struct account *account, struct error *err)
{
    struct passwd *found = NULL;

    (void)getpwuid_r(geteuid(), &account->entry, account->room, sizeof account->room, &found);
    return found || fail(err, ERROR_FAILED, "user %u has no account, so nothing can run as it",
                         (unsigned)geteuid());
}

static bool add_if_absolute(struct strings *environment, const char *name, struct error *err)
{
    const char *value = getenv(name);

    return !value || value[0] != '/' || environment_add(environment, name, value, err);
}

static bool add_config(struct strings *environment, struct error *err)
{
    const char *named = getenv(CONFIG_VARIABLE);
    char *path = NULL;
    const bool ok =
        !named || !named[0] ||
        (config_find_file(&path, err) && environment_add(environment, CONFIG_VARIABLE, path, err));

    free(path);
    return ok;
}

static bool add_places(struct strings *environment, const struct account *account,
                       struct error *err)
{
    const char *home = getenv("HOME");
    bool ok = !home || strcmp(home, account->entry.pw_dir) == 0 ||
              add_if_absolute(environment, "HOME", err);

    for (enum home_place place = HOME_CONFIG; ok && place <= HOME_CACHE; place++)
        ok = add_if_absolute(environment, home_variable(place), err);
    return ok;
}

static bool add_arguments(struct strings *arguments, const char *job, const char *option,
                          struct error *err)
{
    char *program = realpath("/proc/self/exe", NULL);
    const bool ok = (program || fail_errno(err, ERROR_IO, "cannot find this program's own file")) &&
                    strings_add(arguments, program, err) && strings_add(arguments, "run", err) &&
                    strings_add(arguments, job, err) &&
                    (!option || strings_add(arguments, option, err));

    free(program);
    return ok;
}

bool launch_describe(const struct job *job, struct launch *launch, struct error *err)
{
    const char *option = job_catches_up(job) ? "--if-due" : NULL;
    struct account account;

    return find_account(&account, err) && add_places(&launch->environment, &account, err) &&
           add_config(&launch->environment, err) &&
           add_arguments(&launch->arguments, job->name, option, err);
}

void launch_free(struct launch *launch)
{
    strings_free(&launch->environment);
    strings_free(&launch->arguments);
}

void launch_put_command(const struct launch *launch, struct buffer *out)
{
    for (size_t i = 0; i < launch->environment.count; i++) {
        const char *variable = launch->environment.items[i];
        const size_t name_length = strcspn(variable, "=") + 1;
        buffer_put(out, variable, name_length);
        process_quote(out, variable + name_length);
        buffer_put_u8(out, ' ');
    }
    for (size_t i = 0; i < launch->arguments.count; i++) {
        if (i > 0)
            buffer_put_u8(out, ' ');
        process_quote(out, launch->arguments.items[i]);
    }
}

const char *launch_find_program(const struct strings *words, const char *job)
{
    for (size_t i = 0; i + 2 < words->count; i++)
        if (words->items[i][0] == '/' && strcmp(words->items[i + 1], "run") == 0 &&
            strcmp(words->items[i + 2], job) == 0)
            return words->items[i];
    return NULL;
}

static bool run_bare(const struct account *account, const char *command, int *status,
                     struct error *err)
{
    const char *home = account->entry.pw_dir;
    struct process_exchange exchange = {0};
    struct strings bare = {0};
    bool ok = environment_add(&bare, "HOME", home, err) &&
              environment_add(&bare, "LOGNAME", account->entry.pw_name, err) &&
              environment_add(&bare, "PATH", "/usr/bin:/bin", err) &&
              environment_add(&bare, "SHELL", "/bin/sh", err);

    if (ok) {
        const struct process_options options = {
            .arguments = PROCESS_SHELL(command),
            .environment = (const char *const *)bare.items,
            .directory = access(home, X_OK) == 0 ? home : "/",
            .name = "the rehearsal",
            .input = PROCESS_NULL,
            .output = PROCESS_TO_STDERR,
            .without_terminal = true,
        };
        ok = process_run(&options, &exchange, err);
        *status = exchange.status;
    }
    strings_free(&bare);
    return ok;
}

bool launch_rehearse(const struct job *job, const char *config_path, int *status, struct error *err)
{
    struct launch launch = {0};
    struct buffer command = {0};
    struct account account;
    bool ok = find_account(&account, err) && add_places(&launch.environment, &account, err) &&
              environment_add(&launch.environment, CONFIG_VARIABLE, config_path, err) &&
              add_arguments(&launch.arguments, job->name, "--rehearse", err);

    *status = -1;
    if (ok) {
        launch_put_command(&launch, &command);
        const char *text = buffer_text(&command);
        ok = text ? run_bare(&account, text, status, err) : fail_memory(err);
    }
    buffer_free(&command);
    launch_free(&launch);
    return ok;
}
