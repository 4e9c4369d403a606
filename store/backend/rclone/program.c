#include "store/backend/rclone/program.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/array.h"

/* Settings meant for a user's own copying, which would hide objects from us or only feign work. */
static bool is_harmful(const char *variable)
{
    static const char *const starts[] = {
        "RCLONE_INCLUDE",  "RCLONE_EXCLUDE",     "RCLONE_FILTER",  "RCLONE_FILES_FROM",
        "RCLONE_METADATA", "RCLONE_HASH_FILTER", "RCLONE_MIN_AGE", "RCLONE_MAX_AGE",
        "RCLONE_MIN_SIZE", "RCLONE_MAX_SIZE",    "RCLONE_DRY_RUN", "RCLONE_INTERACTIVE",
        "RCLONE_PROGRESS", "RCLONE_VFS_",        "RCLONE_RC=",     "RCLONE_NO_MODTIME",
    };

    for (size_t i = 0; i < COUNT_OF(starts); i++)
        if (strncmp(variable, starts[i], strlen(starts[i])) == 0)
            return true;
    return false;
}

/* The caller frees the array alone. NULL when out of memory. */
static const char **harmless_environment(void)
{
    size_t count = 0;

    while (environ && environ[count])
        count++;
    const char **kept = calloc(count + 1, sizeof *kept);
    for (size_t i = 0, used = 0; kept && i < count; i++)
        if (!is_harmful(environ[i]))
            kept[used++] = environ[i];
    return kept;
}

static bool start_rclone(const void *context, bool may_prompt, struct process *process,
                         struct error *err)
{
    const struct rclone_program *program = context;
    const char *const arguments[] = {
        "rclone",
        "serve",
        "sftp",
        "--stdio",
        /* So closing a file waits until the remote has it. */
        "--vfs-cache-mode=off",
        program->remembers_folders ? "--dir-cache-time=1000h" : "--dir-cache-time=0",
        "--poll-interval=0",
        /* Leases need the storage's clock, and a bucket gives that time with no further request. */
        "--use-server-modtime",
        /* It would read the answer from our requests. */
        "--ask-password=false",
        "--",
        program->remote,
        NULL,
    };
    const char **environment = harmless_environment();
    const struct process_options options = {.arguments = arguments,
                                            .environment = environment,
                                            .input = PROCESS_SOCKET,
                                            .output = PROCESS_SOCKET,
                                            .errors = PROCESS_PIPE,
                                            .without_terminal = !may_prompt};
    struct error cause = {0};
    const bool ok = environment ? process_start(&options, process, &cause) : fail_memory(&cause);

    free(environment);
    if (cause.code == ERROR_ABSENT)
        return fail(err, ERROR_FAILED, "this location needs the rclone program; install it");
    return ok || fail_with(err, &cause);
}

static const char *advise(const char *errors)
{
    if (strstr(errors, "didn't find section"))
        return "'rclone listremotes' shows the remotes, and 'rclone config' makes one";
    if (strstr(errors, "unknown flag"))
        return "install a newer rclone";
    if (strstr(errors, "decrypt configuration"))
        return "set RCLONE_PASSWORD_COMMAND";
    return NULL;
}

static bool says_any(const char *message, const char *const *phrases)
{
    for (; *phrases; phrases++)
        if (strcasestr(message, *phrases))
            return true;
    return false;
}

#define SAYS_ANY(message, ...) says_any(message, (const char *const[]){__VA_ARGS__, NULL})

/* Every trouble of the remote comes as one status, so only its words can tell them apart. */
static bool judge_failure(struct error *failure)
{
    const char *message = failure->message;

    if (SAYS_ANY(message, "rate limit", "ratelimit", "too many requests", "slowdown"))
        return true;
    if (SAYS_ANY(message, "no space", "quota", "insufficient storage", "insufficient_space")) {
        failure->system_code = ENOSPC;
        return false;
    }
    return SAYS_ANY(message, "connection", "timeout", "broken pipe", "EOF", "no such host",
                    "unreachable", "temporar", "unavailable", "gateway", "internal", "too soon");
}

struct sftp_server rclone_server(const struct rclone_program *program)
{
    return (struct sftp_server){.start = start_rclone,
                                .context = program,
                                .advise = advise,
                                .directory = "/",
                                .judge_failure = judge_failure};
}
