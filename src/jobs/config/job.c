#include "src/jobs/config/job.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

bool job_check_name(const char *name, struct error *err)
{
    const size_t length = strspn(name, WORD_BYTES "-.");

    return (isalnum((unsigned char)name[0]) && name[length] == '\0' && length <= JOB_MAX_NAME) ||
           fail(err, ERROR_USAGE,
                "'%s' cannot name a job: begin with a letter or digit, and use at most %d "
                "letters, digits, '-', '_' and '.'",
                name, JOB_MAX_NAME);
}

bool job_has_paths(const struct job *job)
{
    return job->sources.count > 0 || job->files_from.count > 0;
}

const char *job_output_name(const struct job *job)
{
    return job->file_name ? job->file_name : job->name;
}

bool dump_parse(const char *text, struct dump *out, struct error *err)
{
    const size_t length = strcspn(text, "=/ \t");
    const char *equals = text + length + strspn(text + length, " \t");

    out->command = *equals == '=' ? equals + 1 + strspn(equals + 1, " \t") : "";
    (void)snprintf(out->name, sizeof out->name, "%.*s", (int)MIN(length, NAME_MAX), text);
    if (*out->command && length > NAME_MAX)
        return fail(err, ERROR_USAGE, "its name has more than %d bytes", NAME_MAX);
    return (*out->command && strspn(out->name, ".") < length) ||
           fail(err, ERROR_USAGE,
                "write it as NAME=COMMAND, as in all.sql=pg_dumpall, with no slash or blank in "
                "NAME");
}

static size_t count_dumps(const struct job *job, const char *name)
{
    struct error ignored = {0};
    struct dump dump;
    size_t count = 0;

    for (size_t i = 0; i < job->dumps.count; i++)
        count += dump_parse(job->dumps.items[i], &dump, &ignored) &&
                 strcmp(dump.name, name + (name[0] == '/')) == 0;
    return count;
}

bool job_has_dump(const struct job *job, const char *name)
{
    return count_dumps(job, name) > 0;
}

/* Two of one name would share a series, and the policy would keep only the later. */
static bool check_dumps(const struct job *job, struct error *err)
{
    struct dump dump;

    for (size_t i = 0; i < job->dumps.count; i++) {
        if (!dump_parse(job->dumps.items[i], &dump, err))
            return false;
        if (count_dumps(job, dump.name) > 1 ||
            (job->command && strcmp(job_output_name(job), dump.name) == 0))
            return fail(err, ERROR_USAGE, "it saves two dumps as %s: rename one", dump.name);
    }
    return true;
}

bool job_check(const struct job *job, struct error *err)
{
    if (!job->command && !job_has_paths(job) && job->dumps.count == 0)
        return fail(err, ERROR_USAGE, "it needs a source, a files-from, a dump or a command");
    if (job->freezes && job->as)
        return fail(err, ERROR_USAGE, "filesystem-snapshot records the live path: leave out 'as'");
    if (job->file_name && !job->command)
        return fail(err, ERROR_USAGE, "file-name names the output of a command, and it has none");
    if (job->copy.location && job->repository.location &&
        strcmp(job->copy.location, job->repository.location) == 0)
        return fail(err, ERROR_USAGE, "copy-to is its own repository");
    return check_dumps(job, err) && (!job->policy.is_given || policy_check(&job->policy, err));
}
