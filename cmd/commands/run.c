#include <string.h>
#include <unistd.h>

#include "base/units.h"
#include "cmd/output/console.h"
#include "cmd/session/session.h"
#include "cmd/views/summary.h"
#include "src/jobs/config/config.h"
#include "src/jobs/run/run.h"

static const struct command_option options[] = {
    {FLAG("if-due", "do nothing if the job has had its run, or is running")},
    {FLAG("allow-shrink", "accept that a source has become much smaller")},
    {FLAG("rehearse", "only try the hooks, sources, repositories and passwords")},
    {0},
};

struct repositories {
    struct invocation *call;
    const struct job *job;
    struct session sessions[RUN_REPOSITORIES];
};

static void close_repository(void *context, enum run_repository which)
{
    struct repositories *repositories = context;

    session_close(&repositories->sessions[which]);
}

static bool open_repository(void *context, enum run_repository which, uint64_t wait_seconds,
                            struct store **out, struct error *err)
{
    struct repositories *repositories = context;
    struct session *session = &repositories->sessions[which];
    const struct job *job = repositories->job;
    const struct repository_access *place = which == RUN_COPY ? &job->copy : &job->repository;
    const struct repository_access *password =
        place->password_file || place->password_command ? place : &job->repository;
    const struct session_settings settings = {
        .location = place->location,
        .password_file = password->password_file,
        .password_command = password->password_command,
        .digest = job->digest,
        .digest_memory = job->digest_memory,
        .upload_limit = job->upload_limit,
        .download_limit = job->download_limit,
        .wait_seconds = wait_seconds,
        .creates_default = true,
        .never_prompts = true,
    };

    if (session_open(session, repositories->call, &settings, err) && session_unlock(session, err)) {
        *out = session->store;
        return true;
    }
    close_repository(context, which);
    return false;
}

/* Otherwise `status` would report a success that the job's own repository knows nothing of. */
static bool check_repository(const struct invocation *call, const struct job *job,
                             struct error *err)
{
    const char *given = option_text(&call->options, "repo");
    const char *own = job->repository.location;

    return !given || (!job->copy.location && (!own || strcmp(own, given) == 0)) ||
           fail(err, ERROR_USAGE, "job %s names its own repositories: leave out --repo", job->name);
}

static void put_json(struct json *json, const struct job *job, const struct run_result *result)
{
    const char *outcome = job_outcome_name(result->outcome);

    json_object(json, NULL);
    json_string(json, "job", job->name);
    json_string(json, "result", outcome ? outcome : "skipped");
    if (!result->has_snapshot) {
        json_null(json, "snapshot");
        return;
    }
    summary_add_json(json, &result->snapshot, false);
    json_number(json, "snapshots_forgotten", result->forgotten);
    json_number(json, "snapshots_copied", result->copied);
    json_number(json, "bytes_freed", result->bytes_freed);
}

static void print_result(const struct job *job, const struct run_result *result)
{
    const struct snapshot *snapshot = &result->snapshot;
    const uint64_t files = snapshot->tree.entry.total_files;

    if (result->outcome == OUTCOME_NONE) {
        print_line("Job %s is not due.", job->name);
    } else if (!result->has_snapshot) {
        print_line("Job %s can run.", job->name);
    } else {
        print_line("Saved snapshot %s: %s file%s, %s added.", object_name_short(&snapshot->id).text,
                   count_text(files).text, plural(files),
                   size_text(snapshot->counts.written.bytes_added).text);
        print_line("Forgot %s snapshot%s, copied %s, and freed %s.",
                   count_text(result->forgotten).text, plural(result->forgotten),
                   count_text(result->copied).text, size_text(result->bytes_freed).text);
    }
}

static void pass_on_warnings(void *context, enum notice_level level, const char *text)
{
    if (level == NOTICE_WARNING)
        observer_notice(context, level, "%s", text);
}

static void pass_on_progress(void *context, const struct progress *progress)
{
    observer_progress(context, progress);
}

static bool run_job(struct invocation *call, const struct config *config, const struct job *job,
                    struct error *err)
{
    struct repositories repositories = {.call = call, .job = job};
    struct run_result result = {0};
    const struct run_options how = {
        .only_if_due = option_given(&call->options, "if-due"),
        .allow_shrink = option_given(&call->options, "allow-shrink"),
        .rehearses = option_given(&call->options, "rehearse"),
        .config = config,
        .observer = call->observer,
        .open = open_repository,
        .close = close_repository,
        .context = &repositories,
    };
    const bool is_watched = isatty(STDOUT_FILENO) && !call->is_quiet && !how.rehearses;
    const bool ok = job_run(job, &how, &result, err);

    if (!ok && result.outcome == OUTCOME_FAILED)
        error_prefix(err, "job %s", job->name);
    if (call->json && (ok || result.outcome != OUTCOME_NONE))
        put_json(call->json, job, &result);
    else if (ok && (call->is_verbose || is_watched))
        print_result(job, &result);
    if (result.outcome == OUTCOME_ATTENTION)
        call->status = STATUS_ATTENTION;
    snapshot_free(&result.snapshot);
    return ok;
}

static bool run(struct invocation *call, struct error *err)
{
    const struct observer *usual = call->observer;
    /* Cron mails whatever is printed. */
    const struct observer reticent = {pass_on_warnings, usual->progress ? pass_on_progress : NULL,
                                      (void *)usual, usual->interrupted};
    struct config config = {0};
    const struct job *job = NULL;

    call->observer = call->is_verbose ? usual : &reticent;
    const bool ok = options_exclude(&call->options, "if-due", "rehearse", err) &&
                    config_load(&config, err) &&
                    config_require_job(&config, call->operands[0], &job, err) &&
                    check_repository(call, job, err) && run_job(call, &config, job, err);
    call->observer = usual;
    config_free(&config);
    return ok;
}

const struct command run_command = {
    .name = "run",
    .summary = "run a job: backup, check, forget, copy and prune",
    .group = GROUP_SCHEDULE,
    .operands = "JOB",
    .details = "Prints nothing on success, except on a terminal or with -v.\n"
               "See dedupbak-config(5) for jobs.",
    .min_operands = 1,
    .max_operands = 1,
    .options = {options},
    .run = run,
};
