#include "cmd/jobs/job_changes.h"
#include "cmd/jobs/job_schedule.h"
#include "cmd/output/table.h"
#include "cmd/parsing/command.h"
#include "cmd/parsing/policy_options.h"
#include "src/jobs/config/rivals.h"

/* All but --systemd are keys of the configuration. */
static const struct command_option add_options[] = {
    {OPTION("every", OPTION_TEXT, "PERIOD", "run hourly, daily, weekly or monthly, catching up"),
     .choices = "hourly daily weekly monthly"},
    {OPTION("cron", OPTION_TEXT, "EXPR", "run at these times, such as '30 2 * * *'")},
    {FLAG("systemd", "write a systemd timer instead of a line in the crontab")},
    {OPTION("command", OPTION_TEXT, "COMMAND", "save what this shell command prints")},
    {OPTION("file-name", OPTION_TEXT, "NAME", "under this name (default: the job's)")},
    {OPTION("files-from", OPTION_PATH, "FILE", "also save the paths listed in FILE"),
     .repeats = true},
    {OPTION("exclude", OPTION_TEXT, "PATTERN", "leave out what matches"), .letter = 'e',
     .repeats = true},
    {OPTION("exclude-from", OPTION_PATH, "FILE", "take patterns from FILE"), .repeats = true},
    {FLAG("exclude-caches", "leave out directories with a CACHEDIR.TAG")},
    {FLAG("one-file-system", "do not enter other file systems"), .letter = 'x'},
    {OPTION("tag", OPTION_TEXT, "TAG", "tag the snapshots"), .repeats = true},
    {OPTION("digest", OPTION_TEXT, "KIND", "the chunk digest"), .choices = "dcf dba fbf ccf none"},
    {OPTION("copy-to", OPTION_PATH, "REPO", "copy the snapshots there after each run")},
    {OPTION("copy-password-file", OPTION_PATH, "FILE", "if that has a password of its own")},
    {OPTION("before", OPTION_TEXT, "COMMAND", "run this first")},
    {OPTION("after", OPTION_TEXT, "COMMAND", "run this last, whatever happened")},
    {OPTION("on-failure", OPTION_TEXT, "COMMAND", "run this if something is wrong")},
    {OPTION("environment", OPTION_TEXT, "NAME=VALUE", "set a variable for the job"),
     .repeats = true},
    {0},
};

static bool rehearse(const struct invocation *call, const struct config *draft,
                     const struct job *job, struct error *err)
{
    struct error cause = {0};
    enum error_code code = ERROR_FAILED;
    int status = -1;

    if (schedule_rehearse(draft, job, &status, &cause))
        return true;
    if (status < 0)
        return fail_with(err, &cause);
    for (enum error_code other = ERROR_INTERRUPTED; other >= ERROR_FAILED; other--)
        if ((int)status_of_error(other) == status)
            code = other;
    return fail(err, code, "job %s cannot run unattended, so nothing was changed%s", job->name,
                code == ERROR_PASSWORD && call->environment_password
                    ? "; DEDUPBAK_PASSWORD is not saved, so use --password-file"
                    : "");
}

static bool report_added(const struct invocation *call, const struct config *config,
                         const struct job *job, enum scheduler scheduler, struct error *err)
{
    struct job_facts facts;
    struct buffer rules = {0};

    if (!job_facts_load(job, config->path, &facts, err))
        return false;
    policy_describe(&job->policy, &rules);
    const char *kept = job->policy.is_given ? buffer_text(&rules) : "every snapshot";
    if (call->json) {
        json_object(call->json, NULL);
        job_schedule_json(call->json, job, scheduler, &facts);
        json_string(call->json, "config", config->path);
    } else if (kept && !call->is_quiet) {
        print_line("Scheduled job %s with %s: %s", job->name, scheduler_name(scheduler),
                   job->timetable.text);
        if (job->repository.location)
            print_line("  repository  %s", job->repository.location);
        print_line("  keeps       %s", kept);
        print_line("  next run    %s (or now: dedupbak run %s)",
                   job_next_run_text(job, scheduler, &facts).text, job->name);
        print_line("  settings    %s", config->path);
        if (scheduler == SCHEDULER_SYSTEMD)
            print_line("To run it while you are logged out: loginctl enable-linger");
    }
    buffer_free(&rules);
    return kept || fail_memory(err);
}

/* A job that systemd has stays there. */
static bool choose_scheduler(const struct invocation *call, const struct schedule *schedule,
                             enum scheduler *out, struct error *err)
{
    const bool has_timer = schedule_scheduler_of(schedule, call->operands[0]) == SCHEDULER_SYSTEMD;

    *out =
        has_timer || option_given(&call->options, "systemd") ? SCHEDULER_SYSTEMD : SCHEDULER_CRON;
    return *out != SCHEDULER_CRON || schedule->crontab_error.code == ERROR_NONE ||
           fail_with(err, &schedule->crontab_error);
}

static bool add(struct invocation *call, struct error *err)
{
    const char *name = call->operands[0];
    enum scheduler scheduler = SCHEDULER_NONE;
    struct schedule schedule = {0};
    struct policy policy = {0};
    struct section changes = {0};
    struct config draft = {0};
    const struct job *job = NULL;
    const bool ok =
        policy_from_options(&call->options, &policy, err) && schedule_load(&schedule, true, err) &&
        choose_scheduler(call, &schedule, &scheduler, err) &&
        job_changes_gather(call, &schedule.config, &changes, err) &&
        config_change(&schedule.config, &changes, &draft, err) &&
        config_require_job(&draft, name, &job, err) && rivals_check_both_ways(&draft, job, err) &&
        rehearse(call, &draft, job, err) && observer_continue(call->observer, err) &&
        schedule_install(&schedule, &draft, job, scheduler, call->observer, err) &&
        report_added(call, &draft, job, scheduler, err);

    config_free(&draft);
    section_free(&changes);
    policy_free(&policy);
    schedule_free(&schedule);
    return ok;
}

static bool list_job(struct invocation *call, const struct schedule *schedule,
                     const struct job *job, struct table *table, struct error *err)
{
    const enum scheduler scheduler = schedule_scheduler_of(schedule, job->name);
    const char *what = job->sources.count ? job->sources.items[0] : job->command;
    struct job_facts facts;

    if (scheduler == SCHEDULER_NONE && !timetable_is_set(&job->timetable))
        return true;
    if (!job_facts_load(job, schedule->config.path, &facts, err))
        return false;
    if (call->json) {
        json_object(call->json, NULL);
        job_schedule_json(call->json, job, scheduler, &facts);
        json_end(call->json);
        return true;
    }
    if (table->cell_count == 0)
        table_heading(table, (const char *const[]){"Job", "When", "By", "Next run", "Source"});
    table_cell(table, "%s", job->name);
    table_cell(table, "%s", job->timetable.text);
    table_cell(table, "%s", scheduler == SCHEDULER_NONE ? "-" : scheduler_name(scheduler));
    table_cell(table, "%s", job_next_run_text(job, scheduler, &facts).text);
    table_cell(table, "%s%s", what ? what : job->files_from.items[0],
               job->sources.count + job->files_from.count > 1 ? ", ..." : "");
    return true;
}

static bool list(struct invocation *call, struct error *err)
{
    struct schedule schedule = {0};
    struct table table = {.layout = "lllll"};
    bool ok = schedule_load(&schedule, false, err);

    if (ok && call->json)
        json_array(call->json, NULL);
    for (size_t i = 0; ok && i < schedule.config.count; i++)
        ok = list_job(call, &schedule, &schedule.config.jobs[i], &table, err);
    if (ok && !job_schedule_warn(&schedule, call->observer) && !call->json && table.cell_count == 0)
        observer_notice(call->observer, NOTICE_INFO,
                        "no job is scheduled; 'dedupbak schedule add' makes one");
    ok = table_print(&table, err) && ok;
    schedule_free(&schedule);
    return ok;
}

static bool remove_job(struct invocation *call, struct error *err)
{
    const char *name = call->operands[0];
    struct schedule schedule = {0};
    const bool ok = schedule_load(&schedule, true, err) && schedule_remove(&schedule, name, err);

    if (ok && call->json) {
        json_object(call->json, NULL);
        json_string(call->json, "job", name);
    } else if (ok && !call->is_quiet) {
        print_line("Job %s is no longer scheduled. Its snapshots stay.", name);
        if (config_find_job(&schedule.config, name))
            print_line("So do its settings, in %s.", schedule.config.path);
    }
    schedule_free(&schedule);
    return ok;
}

static const struct command add_command = {
    .name = "add",
    .summary = "set up a job, or change one, and prove that it can run unattended",
    .operands = "JOB [PATH...]",
    .details = "Example:\n"
               "  dedupbak schedule add home ~/Documents --every daily \\\n"
               "      --keep-daily 7 --keep-monthly 12",
    .min_operands = 1,
    .max_operands = OPERANDS_UNLIMITED,
    .operands_are_files = true,
    .options = {add_options, policy_options},
    .run = add,
};

static const struct command list_command = {
    .name = "list",
    .summary = "list the scheduled jobs",
    .run = list,
};

static const struct command remove_command = {
    .name = "remove",
    .summary = "stop running a job, and keep its snapshots",
    .operands = "JOB",
    .min_operands = 1,
    .max_operands = 1,
    .run = remove_job,
};

const struct command schedule_command = {
    .name = "schedule",
    .summary = "run backups unattended, by cron or systemd",
    .group = GROUP_SCHEDULE,
    .subcommands =
        (const struct command *const[]){&add_command, &list_command, &remove_command, NULL},
};
