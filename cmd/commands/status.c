#include <stdlib.h>

#include "base/units.h"
#include "cmd/jobs/metrics.h"
#include "cmd/output/table.h"
#include "cmd/parsing/command.h"
#include "src/jobs/config/remarks.h"

static const struct command_option options[] = {
    {OPTION("max-age", OPTION_DURATION, "DURATION",
            "a job is overdue if its last success is older than this")},
    {FLAG("prometheus", "print metrics for the textfile collector, and exit with 0")},
    {0},
};

static void put_json(struct json *json, const struct job_report *report)
{
    const struct job *job = report->job;
    const struct job_facts *facts = &report->facts;

    json_object(json, NULL);
    job_schedule_json(json, report);
    json_string(json, "state", job_condition_name(job_condition(job, facts)));
    json_bool(json, "running", facts->is_running);
    json_bool(json, "overdue", job_is_overdue(job, facts));
    job_time_json(json, "last_run", facts->state.started);
    job_time_json(json, "last_success", facts->state.succeeded);
    json_string(json, "last_error", facts->state.troubled ? facts->state.trouble : NULL);
    job_time_json(json, "last_error_time", facts->state.troubled);
    if (job->copy.location) {
        json_object(json, "copy");
        json_string(json, "repository", job->copy.location);
        json_string(json, "state", job_condition_name(job_copy_condition(job, facts)));
        job_time_json(json, "last_success", facts->state.copied);
        json_end(json);
    } else {
        json_null(json, "copy");
    }
    json_end(json);
}

static void put_state(struct table *table, enum job_condition condition, int64_t success,
                      int64_t now)
{
    table_styled_cell(table, condition >= CONDITION_FIRST_BAD ? STYLE_RED : STYLE_GREEN, "%s",
                      job_condition_name(condition));
    if (success)
        table_cell(table, "%s (%s ago)", job_time_text(success).text,
                   duration_text((double)MAX(1, now - success)).text);
    else
        table_cell(table, "never");
}

static void put_rows(struct table *table, const struct job_report *report)
{
    const struct job *job = report->job;
    const struct job_facts *facts = &report->facts;

    table_cell(table, "%s", job->name);
    put_state(table, job_condition(job, facts), facts->state.succeeded, facts->now);
    table_cell(table, "%s", job_next_run_text(report).text);
    if (!job->copy.location)
        return;
    table_cell(table, "  its copy");
    put_state(table, job_copy_condition(job, facts), facts->state.copied, facts->now);
    table_cell(table, "%s", "");
}

static void print_troubles(const struct job_report *report)
{
    const struct job_state *state = &report->facts.state;
    const bool was_killed = job_condition(report->job, &report->facts) == CONDITION_KILLED;

    if (was_killed || state->troubled)
        print_end();
    if (was_killed)
        print_paragraph("%s: the run of %s never finished", report->job->name,
                        job_time_text(state->started).text);
    if (state->troubled)
        print_paragraph("%s: last error, %s: %s", report->job->name,
                        job_time_text(state->troubled).text, state->trouble);
}

static bool is_shown(const struct invocation *call, const struct job_report *report)
{
    return !call->is_quiet || job_condition(report->job, &report->facts) >= CONDITION_FIRST_BAD;
}

static bool print_reports(const struct invocation *call, const struct job_report *reports,
                          size_t count, struct error *err)
{
    static const char *const titles[] = {"Job", "State", "Last success", "Next run"};
    struct table table = {.layout = "llll"};

    if (!call->is_quiet)
        table_heading(&table, titles);
    for (size_t i = 0; i < count; i++)
        if (is_shown(call, &reports[i]))
            put_rows(&table, &reports[i]);
    if (!table_print(&table, err))
        return false;
    for (size_t i = 0; i < count; i++)
        if (is_shown(call, &reports[i]))
            print_troubles(&reports[i]);
    return true;
}

static bool show(struct invocation *call, const struct job_report *reports, size_t count,
                 struct error *err)
{
    if (option_given(&call->options, "prometheus")) {
        metrics_print(reports, count);
        call->status = STATUS_DONE;
        return true;
    }
    if (!call->json)
        return print_reports(call, reports, count, err);
    json_array(call->json, NULL);
    for (size_t i = 0; i < count; i++)
        put_json(call->json, &reports[i]);
    return true;
}

static bool is_reported(const struct job_report *reports, size_t count, const struct job *job)
{
    for (size_t i = 0; i < count; i++)
        if (reports[i].job == job)
            return true;
    return false;
}

static bool gather(struct invocation *call, const struct schedule *schedule,
                   const struct observer *observer, struct job_report *reports, size_t *count,
                   struct error *err)
{
    const struct config *config = &schedule->config;
    const size_t wanted = call->operand_count ? call->operand_count : config->count;
    bool lacks_daemon = false;

    config_remark(config, NULL, observer);
    for (size_t i = 0; i < wanted; i++) {
        const struct job *job = call->operand_count ? NULL : &config->jobs[i];
        struct job_report *report = &reports[*count];
        if (!job && !config_require_job(config, call->operands[i], &job, err))
            return false;
        if (is_reported(reports, *count, job))
            continue;
        if (!job_report_make(schedule, job, observer, report, err))
            return false;
        ++*count;
        config_remark(config, job, observer);
        if (option_given(&call->options, "max-age"))
            report->facts.max_age = MAX(1, option_number(&call->options, "max-age", 0));
        if (job_report_is_bad(report))
            call->status = STATUS_ATTENTION;
        lacks_daemon |= report->lacks_daemon;
    }
    if (lacks_daemon)
        job_schedule_warn_of_daemon(observer);
    if (call->operand_count == 0 && job_schedule_warn(schedule, observer))
        call->status = STATUS_ATTENTION;
    return true;
}

static bool report_on(struct invocation *call, const struct schedule *schedule, struct error *err)
{
    /* Metrics are fetched every few minutes, and cron would mail each warning. */
    const struct observer *observer =
        option_given(&call->options, "prometheus") ? NULL : call->observer;
    struct job_report *reports = calloc(schedule->config.count + 1, sizeof *reports);
    size_t count = 0;

    if (schedule->config.count == 0) {
        /* Whoever monitors the age of backups must not be told that all is well. */
        const bool is_monitored = option_given(&call->options, "max-age");
        call->status = is_monitored ? STATUS_ATTENTION : STATUS_DONE;
        observer_notice(observer, is_monitored ? NOTICE_WARNING : NOTICE_INFO,
                        "there are no jobs; 'dedupbak schedule add' makes one");
    }
    const bool ok = (reports || fail_memory(err)) &&
                    gather(call, schedule, observer, reports, &count, err) &&
                    show(call, reports, count, err);
    free(reports);
    return ok;
}

/* A collector would go on serving the last metrics, which say that all is well. */
static bool report_all_stopped(const struct config *config, struct error *err)
{
    struct job_report *reports = config->count > 0 ? calloc(config->count, sizeof *reports) : NULL;

    if (!reports)
        return false;
    error_clear(err);
    for (size_t i = 0; i < config->count; i++) {
        struct error ignored = {0};
        reports[i] = (struct job_report){.job = &config->jobs[i], .has_drifted = true};
        (void)job_facts_load(&config->jobs[i], config->path, &reports[i].facts, &ignored);
    }
    metrics_print(reports, config->count);
    free(reports);
    return true;
}

static bool run(struct invocation *call, struct error *err)
{
    struct schedule schedule = {0};

    if (!options_exclude(&call->options, "prometheus", "json", err))
        return false;
    const bool ok = schedule_load(&schedule, false, err)
                        ? report_on(call, &schedule, err)
                        : option_given(&call->options, "prometheus") &&
                              report_all_stopped(&schedule.config, err);
    schedule_free(&schedule);
    return ok;
}

const struct command status_command = {
    .name = "status",
    .summary = "show each job's last success, last error and next run",
    .group = GROUP_SCHEDULE,
    .operands = "[JOB...]",
    .details = "Exits with 3 if a job failed, needs attention, is overdue or has lost its\n"
               "schedule. With -q, shows only those jobs.",
    .max_operands = OPERANDS_UNLIMITED,
    .options = {options},
    .run = run,
};
