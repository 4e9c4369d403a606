#include "cmd/jobs/job_schedule.h"

void job_time_json(struct json *json, const char *key, int64_t seconds)
{
    if (seconds == 0 || seconds == TIME_NEVER)
        json_null(json, key);
    else
        json_time(json, key, (struct timestamp){seconds, 0});
}

void job_schedule_json(struct json *json, const struct job *job, enum scheduler scheduler,
                       const struct job_facts *facts)
{
    json_string(json, "job", job->name);
    json_string(json, "schedule", timetable_is_set(&job->timetable) ? job->timetable.text : NULL);
    json_string(json, "scheduler", scheduler_name(scheduler));
    job_time_json(json, "next_run", scheduler == SCHEDULER_NONE ? 0 : job_next_run(job, facts));
    json_string(json, "repository", job->repository.location);
    json_strings(json, "sources", &job->sources);
}

struct time_text job_next_run_text(const struct job *job, enum scheduler scheduler,
                                   const struct job_facts *facts)
{
    const int64_t next = job_next_run(job, facts);

    if (scheduler == SCHEDULER_NONE)
        return (struct time_text){"not scheduled"};
    return next == TIME_NEVER ? (struct time_text){"unknown"} : time_text_local(next);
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
