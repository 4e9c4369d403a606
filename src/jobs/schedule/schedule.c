#include "src/jobs/schedule/schedule.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/span.h"
#include "base/time_text.h"
#include "src/jobs/schedule/crontab.h"
#include "src/jobs/schedule/timer.h"
#include "src/jobs/state/health.h"

/* No job can have this name. */
#define SCHEDULE_LOCK ".schedule"

const char *scheduler_name(enum scheduler scheduler)
{
    static const char *const names[] = {NULL, "cron", "systemd"};

    return names[scheduler];
}

bool schedule_load(struct schedule *schedule, bool will_change, struct error *err)
{
    if (will_change && !(job_files_find(NULL, SCHEDULE_LOCK, &schedule->lock, err) &&
                         job_lock(&schedule->lock, true, err)))
        return false;
    return config_load(&schedule->config, err) &&
           (!crontab_read(&schedule->crontab, &schedule->crontab_error) ||
            crontab_list_jobs(buffer_span(&schedule->crontab), &schedule->cron_jobs, err));
}

void schedule_free(struct schedule *schedule)
{
    job_files_free(&schedule->lock);
    strings_free(&schedule->cron_jobs);
    buffer_free(&schedule->crontab);
    config_free(&schedule->config);
}

enum scheduler schedule_scheduler_of(const struct schedule *schedule, const char *job)
{
    if (strings_contain(&schedule->cron_jobs, job))
        return SCHEDULER_CRON;
    return timer_is_installed(job) ? SCHEDULER_SYSTEMD : SCHEDULER_NONE;
}

/* What cannot be read, or was written by hand, is not held against the job. */
static bool check_program(const struct schedule *schedule, const char *job,
                          enum scheduler scheduler, struct error *err)
{
    struct strings words = {0};
    struct error ignored = {0};
    const bool is_read =
        scheduler == SCHEDULER_CRON
            ? crontab_list_words(buffer_span(&schedule->crontab), job, &words, &ignored)
            : timer_list_words(job, &words, &ignored);
    const char *program = is_read ? launch_find_program(&words, job) : NULL;
    const bool ok = !program || access(program, X_OK) == 0 ||
                    fail(err, ERROR_FAILED,
                         "job %s is started by %s, which has moved or cannot be run", job, program);

    strings_free(&words);
    return ok;
}

bool schedule_check_drift(const struct schedule *schedule, const struct job *job,
                          const struct job_state *state, struct error *err)
{
    const enum scheduler scheduler = schedule_scheduler_of(schedule, job->name);
    const enum error_code unread = schedule->crontab_error.code;
    const struct timetable trigger = job_trigger(job);

    if (scheduler != SCHEDULER_NONE && !check_program(schedule, job->name, scheduler, err))
        return false;
    if (state->scheduled == 0 || !timetable_is_set(&job->timetable))
        return true;
    if (scheduler == SCHEDULER_NONE)
        return (unread != ERROR_NONE && unread != ERROR_ABSENT) ||
               fail(err, ERROR_FAILED, "job %s is no longer started by cron or systemd", job->name);
    const bool fits = scheduler == SCHEDULER_SYSTEMD
                          ? timer_has_trigger(job->name, &trigger)
                          : crontab_has_trigger(buffer_span(&schedule->crontab), job->name,
                                                &trigger, job->timetable.every != PERIOD_NONE);
    return fits || fail(err, ERROR_FAILED, "job %s has other times in %s than in the configuration",
                        job->name, scheduler == SCHEDULER_CRON ? "the crontab" : "its timer");
}

static bool make_parent(const char *path, struct error *err)
{
    char *directory = strndup(path, (size_t)(strrchr(path, '/') - path) + 1);
    const bool ok = directory ? file_make_directories(directory, 0700, err) : fail_memory(err);

    free(directory);
    return ok;
}

/* A file that is a symlink, as into a repository of dotfiles, stays one, and keeps its mode. */
static bool save_text(const char *path, const struct config *config, struct error *err)
{
    char *real = realpath(path, NULL);
    struct stat info = {.st_mode = 0600};

    if (real ? stat(real, &info) != 0 : errno != ENOENT) {
        error_set_errno(err, ERROR_IO, "cannot write %s", path);
        free(real);
        return false;
    }
    const bool ok =
        make_parent(path, err) &&
        file_replace(real ? real : path, buffer_span(&config->text.text), info.st_mode & 0777, err);
    free(real);
    return ok;
}

static bool replace_config(const struct config *old, const struct config *new, struct error *err)
{
    return span_equal(buffer_span(&old->text.text), buffer_span(&new->text.text)) ||
           save_text(old->path, new, err);
}

bool schedule_rehearse(const struct config *draft, const struct job *job, int *status,
                       struct error *err)
{
    char *path;

    /* Beside the real file, so that relative paths mean the same. */
    if (asprintf(&path, "%s" DRAFT_SUFFIX, draft->path) < 0)
        return fail_memory(err);
    const bool ok = save_text(path, draft, err) && launch_rehearse(job, path, status, err);
    (void)unlink(path);
    free(path);
    return ok;
}

/* Reads the crontab afresh, since a rehearsal may have taken a while. */
static bool set_cron_line(const char *job, struct span line, struct error *err)
{
    struct buffer old = {0};
    struct buffer new = {0};
    const bool ok =
        crontab_read(&old, err) && crontab_replace(buffer_span(&old), job, line, &new, err) &&
        (span_equal(buffer_span(&old), buffer_span(&new)) || crontab_write(buffer_span(&new), err));

    buffer_free(&old);
    buffer_free(&new);
    return ok;
}

static bool remove_cron_line(const struct schedule *schedule, const char *job, struct error *err)
{
    return !strings_contain(&schedule->cron_jobs, job) || set_cron_line(job, (struct span){0}, err);
}

static bool hand_over(const struct job *job, enum scheduler scheduler,
                      const struct observer *observer, struct error *err)
{
    const struct timetable trigger = job_trigger(job);
    struct launch launch = {0};
    struct buffer line = {0};
    bool ok = launch_describe(job, &launch, err);

    if (scheduler == SCHEDULER_SYSTEMD)
        ok = ok && timer_install(job->name, &trigger, &launch, observer, err);
    else
        ok = ok && crontab_put_line(job->name, &trigger, &launch, &line, err) &&
             set_cron_line(job->name, buffer_span(&line), err);
    buffer_free(&line);
    launch_free(&launch);
    return ok;
}

/* A job that is running keeps its state, which that run is about to replace anyway. */
static bool reset_state(const struct config *config, const char *job, bool is_scheduled,
                        struct error *err)
{
    struct job_files files = {0};
    struct job_state state = {0};
    struct error cause = {0};
    bool ok = job_files_find(config->path, job, &files, &cause) &&
              job_lock(&files, false, &cause) &&
              (!is_scheduled || job_state_load(&files, &state, &cause));

    state.scheduled = is_scheduled ? timestamp_now().seconds : 0;
    ok = ok && job_state_save(&files, &state, &cause);
    job_files_free(&files);
    return ok || cause.code == ERROR_LOCKED || fail_with(err, &cause);
}

/* A user's crontab lines and timers go by the job's name alone. */
static void warn_of_namesake(const struct schedule *schedule, const struct job *job,
                             const struct observer *observer)
{
    struct job_facts facts;
    struct error ignored = {0};

    if (schedule_scheduler_of(schedule, job->name) != SCHEDULER_NONE &&
        job_facts_load(job, schedule->config.path, &facts, &ignored) && facts.state.scheduled == 0)
        observer_notice(observer, NOTICE_WARNING,
                        "this replaces the schedule of a job %s that may belong to another "
                        "configuration file; to run both, rename that one and add it again",
                        job->name);
}

bool schedule_install(const struct schedule *schedule, const struct config *draft,
                      const struct job *job, enum scheduler scheduler,
                      const struct observer *observer, struct error *err)
{
    warn_of_namesake(schedule, job, observer);
    if (!replace_config(&schedule->config, draft, err))
        return false;
    if (!hand_over(job, scheduler, observer, err)) {
        (void)replace_config(draft, &schedule->config, err);
        return false;
    }
    return (scheduler == SCHEDULER_CRON ? timer_remove(job->name, err)
                                        : remove_cron_line(schedule, job->name, err)) &&
           reset_state(draft, job->name, true, err);
}

static bool drop_timetable(const struct config *config, const char *job, struct error *err)
{
    struct section changes = {0};
    struct config draft = {0};

    (void)snprintf(changes.job, sizeof changes.job, "%s", job);
    const bool ok = section_add(&changes, job_key_find("every"), "", 0, err) &&
                    config_change(config, &changes, &draft, err) &&
                    replace_config(config, &draft, err);
    config_free(&draft);
    section_free(&changes);
    return ok;
}

bool schedule_remove(const struct schedule *schedule, const char *job, struct error *err)
{
    const struct job *known = config_find_job(&schedule->config, job);
    const enum error_code unread = schedule->crontab_error.code;

    if (!job_check_name(job, err))
        return false;
    if (schedule_scheduler_of(schedule, job) == SCHEDULER_NONE) {
        if (unread != ERROR_NONE && unread != ERROR_ABSENT)
            return fail_with(err, &schedule->crontab_error);
        if (!known || !timetable_is_set(&known->timetable))
            return fail(err, ERROR_USAGE, "no job '%s' is scheduled; see 'dedupbak schedule list'",
                        job);
    }
    return remove_cron_line(schedule, job, err) && timer_remove(job, err) &&
           (!known || drop_timetable(&schedule->config, job, err)) &&
           reset_state(&schedule->config, job, false, err);
}
