#include "cmd/jobs/metrics.h"

#include <inttypes.h>

#include "cmd/output/console.h"

/* Prometheus keeps "job" for the target that it scrapes. A job's name needs no escapes. */
#define PREFIX "dedupbak_job_"
#define LABEL "{backup_job=\"%s\""

#define NO_VALUE INT64_C(-1)

enum metric {
    METRIC_HEALTHY,
    METRIC_SCHEDULED,
    METRIC_LAST_RUN,
    METRIC_LAST_SUCCESS,
    METRIC_LAST_COPY,
    METRIC_DURATION,
    METRIC_SIZE,
    METRIC_ADDED,
    METRICS,
};

static const struct {
    const char *name;
    const char *help;
} metrics[METRICS] = {
    [METRIC_HEALTHY] = {"healthy", "0 if status finds fault with the job."},
    [METRIC_SCHEDULED] = {"scheduled", "1 if cron or systemd starts it."},
    [METRIC_LAST_RUN] = {"last_run_timestamp_seconds", "When it last began; 0 for never."},
    [METRIC_LAST_SUCCESS] = {"last_success_timestamp_seconds", "When it last succeeded."},
    [METRIC_LAST_COPY] = {"last_copy_timestamp_seconds", "When its copy was last whole."},
    [METRIC_DURATION] = {"last_duration_seconds", "How long its last run took."},
    [METRIC_SIZE] = {"last_size_bytes", "What its last backup holds."},
    [METRIC_ADDED] = {"last_added_bytes", "What its last backup added."},
};

static int64_t measure(const struct job_report *report, enum metric metric)
{
    const struct job_state *state = &report->facts.state;
    /* Release 1.0 kept no figures. */
    const bool has_figures = state->bytes > 0 || state->bytes_added > 0;
    const int64_t values[METRICS] = {
        [METRIC_HEALTHY] = !job_report_is_bad(report),
        [METRIC_SCHEDULED] =
            report->scheduler != SCHEDULER_NONE && !report->has_drifted && !report->lacks_daemon,
        [METRIC_LAST_RUN] = state->started,
        [METRIC_LAST_SUCCESS] = state->succeeded,
        [METRIC_LAST_COPY] = report->job->copy.location ? state->copied : NO_VALUE,
        [METRIC_DURATION] = has_figures ? state->seconds : NO_VALUE,
        [METRIC_SIZE] = has_figures ? state->bytes : NO_VALUE,
        [METRIC_ADDED] = has_figures ? state->bytes_added : NO_VALUE,
    };

    return values[metric];
}

static void print_heading(const char *name, const char *help)
{
    print_line("# HELP " PREFIX "%s %s", name, help);
    print_line("# TYPE " PREFIX "%s gauge", name);
}

void metrics_print(const struct job_report *reports, size_t count)
{
    for (enum metric metric = 0; metric < METRICS; metric++) {
        print_heading(metrics[metric].name, metrics[metric].help);
        for (size_t i = 0; i < count; i++)
            if (measure(&reports[i], metric) != NO_VALUE)
                print_line(PREFIX "%s" LABEL "} %" PRId64, metrics[metric].name,
                           reports[i].job->name, measure(&reports[i], metric));
    }
    print_heading("state", "1 for the state that status shows.");
    for (size_t i = 0; i < count; i++)
        for (enum job_condition each = 0; each < CONDITIONS; each++)
            print_line(PREFIX "state" LABEL ",state=\"%s\"} %d", reports[i].job->name,
                       job_condition_name(each),
                       each == job_condition(reports[i].job, &reports[i].facts));
}
