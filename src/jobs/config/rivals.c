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
        return job_output_name(job);
    if (job->sources.count != 1 || job->files_from.count > 0)
        return NULL;
    return job->as ? job->as : job->sources.items[0];
}

static bool same_sources(const struct job *one, const struct job *other)
{
    if (!is_same(sole_source(one), sole_source(other)))
        return false;
    return sole_source(one) || (job_has_paths(one) && is_same(one->as, other->as) &&
                                same_paths(&one->sources, &other->sources) &&
                                same_paths(&one->files_from, &other->files_from));
}

/* Whether `other` saves something under the name of a dump of `one`. */
static bool meets_dump(const struct job *one, const struct job *other)
{
    struct error ignored = {0};
    struct dump dump;
    bool meets = sole_source(other) && job_has_dump(one, sole_source(other));

    for (size_t i = 0; !meets && i < other->dumps.count; i++)
        meets = dump_parse(other->dumps.items[i], &dump, &ignored) && job_has_dump(one, dump.name);
    return meets;
}

static bool holds_tags(const struct job *job, const struct strings *wanted)
{
    for (size_t i = 0; i < wanted->count; i++)
        if (!strings_contain(&job->tags, wanted->items[i]))
            return false;
    return true;
}

static bool would_judge(const struct job *judge, const struct job *other)
{
    const uint32_t grouping = policy_grouping(&judge->policy);
    const bool takes_any_source =
        !(grouping & GROUP_BY_SOURCES) && (job_has_paths(judge) || judge->command);

    return holds_tags(other, &judge->tags) &&
           (!(grouping & GROUP_BY_TAGS) || holds_tags(judge, &other->tags)) &&
           (!(grouping & GROUP_BY_HOST) || is_same(judge->host, other->host)) &&
           (takes_any_source || same_sources(judge, other) || meets_dump(judge, other) ||
            meets_dump(other, judge));
}

static bool saves_into(const struct job *job, const char *location)
{
    return is_same(job->repository.location, location) ||
           (job->copy.location && is_same(job->copy.location, location));
}

static bool check_pair(const struct job *judge, const struct job *other, struct error *err)
{
    const bool judges_copies = judge->copy.location && !judge->copy_keeps_all;
    const bool collides = judge != other && judge->policy.is_given &&
                          (saves_into(other, judge->repository.location) ||
                           (judges_copies && saves_into(other, judge->copy.location)));

    return !collides || !would_judge(judge, other) ||
           fail(err, ERROR_USAGE,
                "the policy of job %s would also forget the snapshots of job %s, which it "
                "cannot tell from its own; give job %s a tag of its own",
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
