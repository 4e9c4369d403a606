#include <string.h>

#include "base/units.h"
#include "cmd/jobs/job_schedule.h"
#include "cmd/output/table.h"
#include "cmd/parsing/command.h"

static const struct command_option options[] = {
    {OPTION("max-age", OPTION_DURATION, "DURATION",
            "a job is overdue if its last success is older than this")},
    {0},
};

struct report {
    struct invocation *call;
    struct schedule schedule;
    struct table table;
    struct buffer troubles; /* lines, each ended by a NUL */
};

static void put_json(struct report *report, const struct job *job, const struct job_facts *facts)
{
    struct json *json = report->call->json;

    json_object(json, NULL);
    job_schedule_json(json, job, schedule_scheduler_of(&report->schedule, job->name), facts);
    json_string(json, "state", job_condition_name(job_condition(job, facts)));
    json_bool(json, "running", facts->is_running);
    json_bool(json, "overdue", job_is_overdue(job, facts));
    job_time_json(json, "last_run", facts->state.started);
    job_time_json(json, "last_success", facts->state.succeeded);
    json_string(json, "last_error", facts->state.troubled ? facts->state.trouble : NULL);
    job_time_json(json, "last_error_time", facts->state.troubled);
    json_end(json);
}

static void put_row(struct report *report, const struct job *job, const struct job_facts *facts)
{
    const enum job_condition condition = job_condition(job, facts);
    const enum scheduler scheduler = schedule_scheduler_of(&report->schedule, job->name);
    const struct job_state *state = &facts->state;
    struct table *table = &report->table;

    table_cell(table, "%s", job->name);
    table_styled_cell(table, condition >= CONDITION_FIRST_BAD ? STYLE_RED : STYLE_GREEN, "%s",
                      job_condition_name(condition));
    if (state->succeeded)
        table_cell(table, "%s (%s ago)", time_text_local(state->succeeded).text,
                   duration_text((double)MAX(1, facts->now - state->succeeded)).text);
    else
        table_cell(table, "never");
    table_cell(table, "%s", job_next_run_text(job, scheduler, facts).text);
    if (condition == CONDITION_KILLED)
        buffer_printf(&report->troubles, "%s: the run of %s never finished%c", job->name,
                      time_text_local(state->started).text, '\0');
    if (state->troubled)
        buffer_printf(&report->troubles, "%s: last error, %s: %s%c", job->name,
                      time_text_local(state->troubled).text, state->trouble, '\0');
}

static bool add_job(struct report *report, const struct job *job, struct error *err)
{
    struct invocation *call = report->call;
    struct job_facts facts;

    if (!job_facts_load(job, report->schedule.config.path, &facts, err))
        return false;
    if (option_given(&call->options, "max-age"))
        facts.max_age = MAX(1, option_number(&call->options, "max-age", 0));
    const bool is_bad = job_condition(job, &facts) >= CONDITION_FIRST_BAD;
    const char *drift = schedule_find_drift(&report->schedule, job, &facts.state);
    if (drift)
        observer_notice(call->observer, NOTICE_WARNING,
                        "job %s %s; 'dedupbak schedule add %s' mends that", job->name, drift,
                        job->name);
    if (is_bad || drift)
        call->status = STATUS_ATTENTION;
    if (call->json)
        put_json(report, job, &facts);
    else if (is_bad || !call->is_quiet)
        put_row(report, job, &facts);
    return true;
}

static bool add_jobs(struct report *report, struct error *err)
{
    const struct config *config = &report->schedule.config;
    const struct invocation *call = report->call;
    const size_t count = call->operand_count ? call->operand_count : config->count;

    for (size_t i = 0; i < count; i++) {
        const struct job *job = call->operand_count ? NULL : &config->jobs[i];
        if (!(job || config_require_job(config, call->operands[i], &job, err)) ||
            !add_job(report, job, err))
            return false;
    }
    return true;
}

static bool print_report(struct report *report, struct error *err)
{
    const struct buffer *troubles = &report->troubles;

    if (!table_print(&report->table, err) || !buffer_ok(troubles, err))
        return false;
    if (troubles->length > 0)
        print_end();
    for (size_t at = 0; at < troubles->length; at += strlen((char *)troubles->data + at) + 1)
        print_line("%s", (const char *)troubles->data + at);
    return true;
}

static bool run(struct invocation *call, struct error *err)
{
    static const char *const titles[] = {"Job", "State", "Last success", "Next run"};
    struct report report = {.call = call, .table = {.layout = "llll"}};
    bool ok = schedule_load(&report.schedule, false, err);

    if (ok && report.schedule.config.count == 0) {
        /* Whoever monitors the age of backups must not be told that all is well. */
        const bool is_monitored = option_given(&call->options, "max-age");
        call->status = is_monitored ? STATUS_ATTENTION : STATUS_DONE;
        observer_notice(call->observer, is_monitored ? NOTICE_WARNING : NOTICE_INFO,
                        "there are no jobs; 'dedupbak schedule add' makes one");
    } else if (!call->is_quiet) {
        table_heading(&report.table, titles);
    }
    if (ok && call->json)
        json_array(call->json, NULL);
    ok = ok && add_jobs(&report, err) && (call->json || print_report(&report, err));
    if (ok && call->operand_count == 0 && job_schedule_warn(&report.schedule, call->observer))
        call->status = STATUS_ATTENTION;
    buffer_free(&report.table.cells);
    buffer_free(&report.troubles);
    schedule_free(&report.schedule);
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
