#include "src/jobs/config/rivals.h"

/* Either may be NULL, which stands for the same default. */
static bool is_same(const char *one, const char *other)
{
    return one && other ? config_same_place(one, other) : one == other;
}

static bool holds_paths(const struct strings *list, const struct strings *wanted)
{
    bool found = true;

    for (size_t i = 0; found && i < wanted->count; i++) {
        found = false;
        for (size_t j = 0; !found && j < list->count; j++)
            found = config_same_place(list->items[j], wanted->items[i]);
    }
    return found;
}

static bool same_paths(const struct strings *one, const struct strings *other)
{
    return holds_paths(one, other) && holds_paths(other, one);
}

/* NULL unless the snapshots have one source, whose name the job itself gives. */
static const char *sole_source(const struct job *job)
{
    if (job->command)
        return job->file_name ? job->file_name : job->name;
    if (job->sources.count != 1 || job->files_from.count > 0)
        return NULL;
    return job->as ? job->as : job->sources.items[0];
}

static bool same_series(const struct job *one, const struct job *other)
{
    if (!is_same(one->host, other->host) || !is_same(sole_source(one), sole_source(other)))
        return false;
    return sole_source(one) ||
           (is_same(one->as, other->as) && same_paths(&one->sources, &other->sources) &&
            same_paths(&one->files_from, &other->files_from));
}

static bool saves_into(const struct job *job, const char *location)
{
    return is_same(job->repository.location, location) ||
           (job->copy.location && is_same(job->copy.location, location));
}

static bool check_pair(const struct job *judge, const struct job *other, struct error *err)
{
    const bool judges_copies = judge->copy.location && !judge->copy_keeps_all;
    bool collides = judge != other && judge->policy.is_given &&
                    (saves_into(other, judge->repository.location) ||
                     (judges_copies && saves_into(other, judge->copy.location)));

    for (size_t i = 0; i < judge->tags.count; i++)
        collides &= strings_contain(&other->tags, judge->tags.items[i]);
    return !collides || !same_series(judge, other) ||
           fail(err, ERROR_USAGE,
                "the policy of job %s would also forget the snapshots of job %s, which saves "
                "the same sources in the same repository; give job %s a tag of its own",
                judge->name, other->name, judge->name);
}

bool rivals_check_policy(const struct config *config, const struct job *job, struct error *err)
{
    for (size_t i = 0; i < config->count; i++)
        if (!check_pair(job, &config->jobs[i], err))
            return false;
    return true;
}

bool rivals_check_both_ways(const struct config *config, const struct job *job, struct error *err)
{
    for (size_t i = 0; i < config->count; i++)
        if (!check_pair(&config->jobs[i], job, err))
            return false;
    return rivals_check_policy(config, job, err);
}
