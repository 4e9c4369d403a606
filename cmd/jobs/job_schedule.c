#include "cmd/jobs/job_schedule.h"

#include <string.h>

#include "src/jobs/schedule/daemon.h"

bool job_report_make(const struct schedule *schedule, const struct job *job,
                     const struct observer *observer, struct job_report *out, struct error *err)
{
    struct error drift = {0};

    *out = (struct job_report){.job = job, .scheduler = schedule_scheduler_of(schedule, job->name)};
    if (!job_facts_load(job, schedule->config.path, &out->facts, err))
        return false;
    out->lacks_daemon = out->scheduler == SCHEDULER_CRON && cron_daemon_is_missing();
    out->has_drifted = !schedule_check_drift(schedule, job, &out->facts.state, &drift);
    if (out->has_drifted)
        observer_notice(observer, NOTICE_WARNING, "%s; 'dedupbak schedule add %s' mends that",
                        drift.message, job->name);
    return true;
}

bool job_report_is_bad(const struct job_report *report)
{
    return report->has_drifted || job_condition(report->job, &report->facts) >= CONDITION_FIRST_BAD;
}

void job_time_json(struct json *json, const char *key, int64_t seconds)
{
    if (seconds == 0 || seconds == TIME_NEVER)
        json_null(json, key);
    else
        json_time(json, key, (struct timestamp){seconds, 0});
}

void job_schedule_json(struct json *json, const struct job_report *report)
{
    const struct job *job = report->job;

    json_string(json, "job", job->name);
    json_string(json, "schedule", timetable_is_set(&job->timetable) ? job->timetable.text : NULL);
    json_string(json, "scheduler", scheduler_name(report->scheduler));
    job_time_json(json, "next_run",
                  report->scheduler == SCHEDULER_NONE ? 0 : job_next_run(job, &report->facts));
    json_string(json, "repository", job->repository.location);
    json_strings(json, "sources", &job->sources);
}

struct time_text job_time_text(int64_t seconds)
{
    struct time_text time = time_text_local(seconds);
    char *last_colon = strrchr(time.text, ':');

    if (last_colon)
        *last_colon = '\0';
    return time;
}

struct time_text job_next_run_text(const struct job_report *report)
{
    const int64_t next = job_next_run(report->job, &report->facts);

    if (report->scheduler == SCHEDULER_NONE)
        return (struct time_text){"not scheduled"};
    if (report->lacks_daemon)
        return (struct time_text){"no cron daemon"};
    return next == TIME_NEVER || report->has_drifted ? (struct time_text){"unknown"}
                                                     : job_time_text(next);
}

void job_schedule_warn_of_daemon(const struct observer *observer)
{
    observer_notice(observer, NOTICE_WARNING,
                    "no cron daemon is running, so nothing in the crontab will start; start it, as "
                    "with 'service cron start', or add the job with --systemd");
}

bool job_schedule_warn(const struct schedule *schedule, const struct observer *observer)
{
    const struct error *unread = &schedule->crontab_error;
    bool has_strays = false;

    if (unread->code != ERROR_NONE && unread->code != ERROR_ABSENT)
        observer_notice(observer, NOTICE_INFO, "cannot read the crontab: %s", unread->message);
    for (size_t i = 0; i < schedule->cron_jobs.count; i++) {
        const char *name = schedule->cron_jobs.items[i];
        if (config_find_job(&schedule->config, name))
            continue;
        observer_notice(observer, NOTICE_WARNING,
                        "the crontab starts a job '%s', which %s lacks; 'dedupbak schedule remove "
                        "%s' takes it out",
                        name, schedule->config.path, name);
        has_strays = true;
    }
    return has_strays;
}
