#include <stdlib.h>
#include <unistd.h>

#include "base/crypto.h"
#include "base/secret.h"
#include "cmd/output/console.h"
#include "cmd/parsing/help.h"
#include "cmd/parsing/parse.h"
#include "cmd/session/password.h"
#include "cmd/signals.h"
#include "src/jobs/config/environment.h"

/* Parsing can fail before even the global options are known. */
static bool has_flag(const struct invocation *call, const char *name)
{
    return options_find(&call->options, name) && option_given(&call->options, name);
}

static bool tidy_environment(struct error *err)
{
    static const char *const paths[] = {"DEDUPBAK_REPO", "DEDUPBAK_PASSWORD_FILE",
                                        "DEDUPBAK_CONFIG", "DEDUPBAK_SSH_CONFIG"};

    for (size_t i = 0; i < COUNT_OF(paths); i++)
        if (!environment_tidy_path(paths[i], err))
            return false;
    return true;
}

static bool dispatch(struct invocation *call, struct error *err)
{
    if (has_flag(call, "version")) {
        help_print_version(call->json);
        return true;
    }
    if (has_flag(call, "help")) {
        help_print(call->parent, call->command, call->json);
        return true;
    }
    if (!call->command && !call->json)
        help_print(NULL, NULL, NULL);
    return parse_check_operands(call, err) && tidy_environment(err) &&
           password_take_from_environment(&call->environment_password, err) &&
           call->command->run(call, err);
}

int main(int argc, char **argv)
{
    struct error err = {0};
    struct invocation call = {0};
    struct json json = {.out = stdout};
    bool ok = console_open(&err) &&
              parse_command_line(argv + 1, argc > 1 ? (size_t)argc - 1 : 0, &call, &err);

    call.json = has_flag(&call, "json") ? &json : NULL;
    call.is_quiet = has_flag(&call, "quiet");
    call.is_verbose = has_flag(&call, "verbose") && !call.is_quiet;
    const enum notice_level least = call.is_quiet     ? NOTICE_WARNING
                                    : call.is_verbose ? NOTICE_DETAIL
                                                      : NOTICE_INFO;
    /* JSON goes straight to standard output, and would run into the progress line. */
    const bool wants_progress = !call.is_quiet && !(call.json && isatty(STDOUT_FILENO));
    if (has_flag(&call, "json-progress"))
        console_use_json();
    struct observer observer = console_observer(least, wants_progress);
    observer.interrupted = signals_install();
    call.observer = &observer;

    ok = ok && dispatch(&call, &err);
    if (call.json)
        json_finish(&json, ok ? NULL : &err);
    ok = console_finish(&err) && ok;
    if (!ok)
        console_print_error(&err);
    secret_free(call.environment_password);
    options_free(&call.options);
    free(call.operands);
    return (int)(ok ? call.status : status_of_error(err.code));
}
