#include <stdlib.h>
#include <string.h>

#include "base/home.h"
#include "cmd/jobs/job_changes.h"
#include "cmd/jobs/job_schedule.h"
#include "cmd/output/display.h"
#include "cmd/output/table.h"
#include "cmd/parsing/command.h"
#include "cmd/parsing/policy_options.h"
#include "src/jobs/config/rivals.h"

enum {
    RULES_COLUMNS = 66 /* what their label leaves of 80 */
};

static const struct command_option scheduler_options[] = {
    {FLAG("systemd", "write a systemd timer instead of a line in the crontab")},
    {0},
};

static bool rehearse(const struct config *draft, const struct job *job, struct error *err)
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
                code == ERROR_PASSWORD
                    ? "; a job keeps --password-file or --password-command, not DEDUPBAK_PASSWORD"
                    : "");
}

static void print_rules(const char *rules)
{
    for (const char *label = "keeps"; *rules; label = "") {
        const size_t length = display_fit(rules, RULES_COLUMNS);
        print_line("  %-10s  %.*s", label, (int)length, rules);
        rules += length + strspn(rules + length, " ");
    }
}

/* Whoever restores must not look into another repository than the job's. */
static void advise_on_repository(const struct config *config, const struct job *job)
{
    const char *named = getenv("DEDUPBAK_REPO");
    const char *usual = named && named[0] ? named : config->defaults.repository.location;
    const char *own = job->repository.location;
    struct error ignored = {0};
    char *fallback = NULL;

    if (!usual && home_path(HOME_DATA, "dedupbak/repo", &fallback, &ignored))
        usual = fallback;
    if (own && !(usual && config_same_place(usual, own)))
        print_line("Other commands need that repository as -r, or in DEDUPBAK_REPO.");
    free(fallback);
}

static bool print_added(const struct job_report *report, const struct config *config,
                        struct error *err)
{
    const struct job *job = report->job;
    struct buffer rules = {0};
    struct dump dump;

    policy_describe(&job->policy, &rules);
    const char *kept = job->policy.is_given ? buffer_text(&rules) : "every snapshot";
    print_line("Scheduled job %s with %s: %s%s", job->name, scheduler_name(report->scheduler),
               job->timetable.periods > 1 ? "every " : "", job->timetable.text);
    for (size_t i = 0; i < job->sources.count; i++)
        print_line("  saves       %s", job->sources.items[i]);
    for (size_t i = 0; i < job->dumps.count && dump_parse(job->dumps.items[i], &dump, err); i++)
        print_line("  dumps       %s", dump.name);
    if (job->repository.location)
        print_line("  repository  %s", job->repository.location);
    if (job->copy.location)
        print_line("  copy        %s", job->copy.location);
    print_rules(kept ? kept : "");
    print_line("  next run    %s (or now: dedupbak run %s)", job_next_run_text(report).text,
               job->name);
    print_line("  settings    %s", config->path);
    advise_on_repository(config, job);
    if (report->scheduler == SCHEDULER_SYSTEMD)
        print_line("To run it while you are logged out: loginctl enable-linger");
    buffer_free(&rules);
    return kept || fail_memory(err);
}

/* Reads all afresh. Whatever had moved for this job has most likely moved for the others too. */
static bool report_added(const struct invocation *call, struct error *err)
{
    struct schedule schedule = {0};
    struct job_report report;
    struct error ignored = {0};
    const struct job *job = NULL;
    bool ok = schedule_load(&schedule, false, err) &&
              config_require_job(&schedule.config, call->operands[0], &job, err);

    for (size_t i = 0; ok && i < schedule.config.count; i++)
        if (&schedule.config.jobs[i] != job)
            (void)job_report_make(&schedule, &schedule.config.jobs[i], call->observer, &report,
                                  &ignored);
    ok = ok && job_report_make(&schedule, job, call->observer, &report, err);
    if (ok && call->json) {
        json_object(call->json, NULL);
        job_schedule_json(call->json, &report);
        json_string(call->json, "config", schedule.config.path);
    } else if (ok && !call->is_quiet) {
        ok = print_added(&report, &schedule.config, err);
    }
    if (ok && report.lacks_daemon)
        job_schedule_warn_of_daemon(call->observer);
    schedule_free(&schedule);
    return ok;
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
        rehearse(&draft, job, err) && observer_continue(call->observer, err) &&
        schedule_install(&schedule, &draft, job, scheduler, call->observer, err) &&
        report_added(call, err);

    if (ok)
        job_changes_warn(call, &schedule.config, &changes, job);
    config_free(&draft);
    section_free(&changes);
    policy_free(&policy);
    schedule_free(&schedule);
    return ok;
}

static void put_sources(struct table *table, const struct job *job)
{
    const size_t count =
        job->sources.count + job->files_from.count + job->dumps.count + (job->command != NULL);
    const struct strings *list = job->sources.count      ? &job->sources
                                 : job->files_from.count ? &job->files_from
                                                         : &job->dumps;

    table_cell(table, "%s%s", job->command ? job->command : list->items[0],
               count > 1 ? ", ..." : "");
}

static bool list_job(struct invocation *call, const struct schedule *schedule,
                     const struct job *job, struct table *table, struct error *err)
{
    struct job_report report;

    if (!job_report_make(schedule, job, call->observer, &report, err))
        return false;
    if (report.scheduler == SCHEDULER_NONE && !timetable_is_set(&job->timetable))
        return true;
    if (call->json) {
        json_object(call->json, NULL);
        job_schedule_json(call->json, &report);
        json_end(call->json);
        return true;
    }
    if (table->cell_count == 0)
        table_heading(table, (const char *const[]){"Job", "When", "By", "Next run", "Source"});
    table_cell(table, "%s", job->name);
    table_cell(table, "%s", job->timetable.text);
    table_cell(table, "%s",
               report.scheduler == SCHEDULER_NONE ? "-" : scheduler_name(report.scheduler));
    table_cell(table, "%s", job_next_run_text(&report).text);
    put_sources(table, job);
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
    .details = "Of a job that exists, each option replaces all values of that name. Examples:\n"
               "  dedupbak schedule add home ~/Documents --every daily \\\n"
               "      --keep-daily 7 --keep-monthly 12 \\\n"
               "      -r /media/usb/backups --optional-repository\n"
               "  dedupbak schedule add server /etc /srv --cron '30 2 * * *' \\\n"
               "      --dump all.sql=pg_dumpall --dump 'ldap.ldif=slapcat -n 1'",
    .min_operands = 1,
    .max_operands = OPERANDS_UNLIMITED,
    .operands_are_files = true,
    .options = {job_key_options, policy_options, scheduler_options},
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
