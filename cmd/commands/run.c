#include <string.h>
#include <unistd.h>

#include "base/units.h"
#include "cmd/output/console.h"
#include "cmd/session/session.h"
#include "cmd/views/summary.h"
#include "src/jobs/config/config.h"
#include "src/jobs/run/run.h"

static const struct command_option options[] = {
    {FLAG("all", "run every job, one after another")},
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

static void put_json(struct json *json, const struct job *job, const struct run_result *result,
                     const struct error *failure)
{
    const bool has_failed = failure->code != ERROR_NONE;

    json_object(json, NULL);
    json_string(json, "job", job->name);
    json_string(json, "result", job_outcome_name(has_failed ? OUTCOME_FAILED : result->outcome));
    if (result->count > 0) {
        summary_add_json(json, run_last_snapshot(result), false);
        json_array(json, "snapshots");
        for (size_t i = 0; i < result->count; i++)
            json_id(json, NULL, &result->snapshots[i].id);
        json_end(json);
        json_number(json, "snapshots_forgotten", result->forgotten);
        json_number(json, "snapshots_copied", result->copied);
        json_number(json, "bytes_freed", result->bytes_freed);
    } else {
        json_null(json, "snapshot");
    }
    if (has_failed)
        json_error(json, failure);
    json_end(json);
}

static void print_snapshot(const struct snapshot *snapshot, const struct job *job)
{
    const uint64_t files = snapshot->tree.entry.total_files;
    const char *source = snapshot->sources.items[0];

    if (snapshot->is_skipped) {
        print_line("Nothing has changed since snapshot %s.", object_name_short(&snapshot->id).text);
        return;
    }
    print_part(STYLE_PLAIN, "Saved snapshot %s: ", object_name_short(&snapshot->id).text);
    if (job_has_dump(job, source))
        print_part(STYLE_PLAIN, "%s", source + 1);
    else
        print_part(STYLE_PLAIN, "%s file%s", count_text(files).text, plural(files));
    print_line(", %s added.", size_text(snapshot->counts.written.bytes_added).text);
}

static void print_result(const struct job *job, const struct run_result *result)
{
    if (result->is_away) {
        print_line("Job %s waits for its repository, which is not there.", job->name);
    } else if (result->outcome == OUTCOME_NONE) {
        print_line("Job %s is not due.", job->name);
    } else if (result->count == 0) {
        print_line("Job %s can run.", job->name);
    } else {
        for (size_t i = 0; i < result->count; i++)
            print_snapshot(&result->snapshots[i], job);
        print_line("Forgot %s snapshot%s, copied %s, and %s %s.",
                   count_text(result->forgotten).text, plural(result->forgotten),
                   count_text(result->copied).text,
                   result->storage_keeps_removed ? "removed" : "freed",
                   size_text(result->bytes_freed).text);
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

static struct run_options choose_options(const struct invocation *call, const struct config *config,
                                         struct repositories *repositories)
{
    return (struct run_options){
        .only_if_due = option_given(&call->options, "if-due"),
        .allow_shrink = option_given(&call->options, "allow-shrink"),
        .rehearses = option_given(&call->options, "rehearse"),
        .config = config,
        .observer = call->observer,
        .open = open_repository,
        .close = close_repository,
        .context = repositories,
    };
}

static bool run_job(struct invocation *call, const struct config *config, const struct job *job,
                    struct error *err)
{
    struct repositories repositories = {.call = call, .job = job};
    struct run_result result = {0};
    const struct run_options how = choose_options(call, config, &repositories);
    const bool is_one_of_all = call->operand_count == 0;
    const bool is_watched = isatty(STDOUT_FILENO) && !call->is_quiet && !how.rehearses;
    const bool tells = !call->json && (call->is_verbose || is_watched);

    if (tells && is_one_of_all)
        print_line("Job %s:", job->name);
    const bool ok = check_repository(call, job, err) && job_run(job, &how, &result, err);
    if (!ok && result.outcome == OUTCOME_FAILED)
        error_prefix(err, "job %s", job->name);
    if (call->json && (ok || is_one_of_all || result.outcome != OUTCOME_NONE))
        put_json(call->json, job, &result, err);
    else if (ok && tells)
        print_result(job, &result);
    if (result.outcome == OUTCOME_ATTENTION)
        call->status = STATUS_ATTENTION;
    run_result_free(&result);
    return ok;
}

/* A job that fails does not stop the others. The first one decides the exit status. */
static bool run_all(struct invocation *call, const struct config *config, struct error *err)
{
    enum error_code first = ERROR_NONE;

    if (config->count == 0)
        return fail(err, ERROR_USAGE, "there is no job in %s", config->path);
    if (call->json)
        json_array(call->json, NULL);
    for (size_t i = 0; i < config->count; i++) {
        struct error cause = {0};
        if (!observer_continue(call->observer, err))
            return false;
        if (!run_job(call, config, &config->jobs[i], &cause))
            console_print_error(&cause);
        first = first == ERROR_NONE ? cause.code : first;
    }
    if (first != ERROR_NONE)
        call->status = status_of_error(first);
    return true;
}

/* Nobody reads what a job prints, so the lines that could be read must say whom to tell. */
static void report_mistake(const struct invocation *call, const struct config *config,
                           const struct error *mistake)
{
    const struct run_options how = choose_options(call, config, NULL);
    char *name = call->operands[0];
    struct job nameless = config->defaults; /* which goes on owning the memory */

    if (how.rehearses)
        return;
    for (size_t i = 0; i < config->count; i++)
        if (!name || strcmp(config->jobs[i].name, name) == 0)
            job_report_failure(&config->jobs[i], &how, mistake);
    nameless.name = name;
    if (name && !config_find_job(config, name))
        job_report_failure(&nameless, &how, mistake);
}

static bool load_and_run(struct invocation *call, struct error *err)
{
    struct config config = {0};
    const struct job *job = NULL;
    bool ok = config_load(&config, err);

    if (!ok)
        report_mistake(call, &config, err);
    else if (call->operand_count == 0)
        ok = run_all(call, &config, err);
    else
        ok = config_require_job(&config, call->operands[0], &job, err) &&
             run_job(call, &config, job, err);
    config_free(&config);
    return ok;
}

static bool run(struct invocation *call, struct error *err)
{
    const struct observer *usual = call->observer;
    /* Cron mails whatever is printed. */
    const struct observer reticent = {pass_on_warnings, usual->progress ? pass_on_progress : NULL,
                                      (void *)usual, usual->interrupted};

    if (option_given(&call->options, "all") == (call->operand_count > 0))
        return fail(err, ERROR_USAGE, "name one job, or give --all; 'dedupbak status' lists them");
    call->observer = call->is_verbose ? usual : &reticent;
    const bool ok =
        options_exclude(&call->options, "if-due", "rehearse", err) && load_and_run(call, err);
    call->observer = usual;
    return ok;
}

const struct command run_command = {
    .name = "run",
    .summary = "run a job: backup, check, forget, copy and prune",
    .group = GROUP_SCHEDULE,
    .operands = "JOB\n--all",
    .details = "Prints nothing on success, except on a terminal or with -v.\n"
               "See dedupbak-config(5) for jobs.",
    .max_operands = 1,
    .options = {options},
    .run = run,
};
