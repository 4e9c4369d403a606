#include "src/jobs/config/config.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/home.h"

#define MAX_FILE_SIZE (4 * MIB)

/* Applies the settings of a section, but for those that `overriding` sets another way. */
static bool apply_section(struct job *job, const struct section *section,
                          const struct section *overriding, const char *directory,
                          struct error *err)
{
    for (size_t i = 0; i < section->count; i++) {
        const struct setting *setting = &section->settings[i];
        if (overriding && section_find_conflict(overriding, setting->key))
            continue;
        const bool is_misplaced = section->job[0] == '\0' && job_key_is_source(setting->key);
        if (is_misplaced)
            error_set(err, ERROR_USAGE, "this belongs under a heading [job NAME]");
        if (is_misplaced || !job_set(job, setting->key, setting->value, directory, err)) {
            error_prefix(err, "line %zu: %s", setting->line, job_key_name(setting->key));
            return false;
        }
    }
    return true;
}

static bool check_job(const struct job *job, struct error *err)
{
    if (!job->command && job->sources.count == 0 && job->files_from.count == 0)
        return fail(err, ERROR_USAGE, "it needs a source, a files-from or a command");
    if (job->file_name && !job->command)
        return fail(err, ERROR_USAGE, "file-name names the output of a command, and it has none");
    if (job->copy.location && job->repository.location &&
        strcmp(job->copy.location, job->repository.location) == 0)
        return fail(err, ERROR_USAGE, "copy-to is its own repository");
    return !job->policy.is_given || policy_check(&job->policy, err);
}

static bool build_job(struct job *job, const struct section *defaults, const struct section *own,
                      const char *directory, struct error *err)
{
    *job = JOB_EMPTY;
    job->name = strdup(own->job);
    if (!job->name)
        return fail_memory(err);
    if (!apply_section(job, defaults, own, directory, err) ||
        !apply_section(job, own, NULL, directory, err))
        return false;
    if (check_job(job, err))
        return true;
    error_prefix(err, "line %zu: job %s", own->line, own->job);
    return false;
}

static bool build_jobs(struct config *config, struct error *err)
{
    const struct section *sections = config->text.sections;
    char *directory =
        strndup(config->path, (size_t)(strrchr(config->path, '/') - config->path) + 1);

    config->defaults = JOB_EMPTY;
    config->jobs = calloc(config->text.count, sizeof *config->jobs);
    bool ok = ((directory && config->jobs) || fail_memory(err)) &&
              apply_section(&config->defaults, &sections[0], NULL, directory, err);
    for (size_t i = 1; ok && i < config->text.count; i++)
        ok = build_job(&config->jobs[config->count++], &sections[0], &sections[i], directory, err);
    free(directory);
    return ok;
}

bool config_parse(struct span bytes, const char *path, struct config *config, struct error *err)
{
    config->path = strdup(path);
    if (!config->path)
        return fail_memory(err);
    if (config_text_parse(bytes, &config->text, err) && build_jobs(config, err))
        return true;
    error_prefix(err, "%s", path);
    return false;
}

bool config_find_file(char **path, struct error *err)
{
    const char *named = getenv(CONFIG_VARIABLE);

    if (!named || !named[0])
        return home_path(HOME_CONFIG, "dedupbak/config", path, err);
    if (named[0] == '/' || named[0] == '~')
        return home_expand(named, path, err) &&
               (**path == '/' || fail(err, ERROR_USAGE, "%s is no path", named));
    char *directory = getcwd(NULL, 0);
    if (!directory)
        return fail_errno(err, ERROR_IO, "cannot find the current directory");
    *path = path_join(directory, named);
    free(directory);
    return *path || fail_memory(err);
}

static bool load_if_present(const char *path, struct buffer *bytes, struct error *err)
{
    struct error cause = {0};

    return file_load(path, MAX_FILE_SIZE, bytes, &cause) || cause.code == ERROR_ABSENT ||
           cause.system_code == ENOTDIR || fail_with(err, &cause);
}

bool config_load(struct config *config, struct error *err)
{
    struct buffer bytes = {0};
    char *path = NULL;
    const bool ok = config_find_file(&path, err) && load_if_present(path, &bytes, err) &&
                    config_parse(buffer_span(&bytes), path, config, err);

    buffer_free(&bytes);
    free(path);
    return ok;
}

bool config_change(const struct config *config, const struct section *changes, struct config *draft,
                   struct error *err)
{
    struct buffer text = {0};
    const bool ok = config_text_change(&config->text, changes, &text, err) &&
                    config_parse(buffer_span(&text), config->path, draft, err);

    buffer_free(&text);
    return ok;
}

void config_free(struct config *config)
{
    for (size_t i = 0; i < config->count; i++)
        job_free(&config->jobs[i]);
    free(config->jobs);
    job_free(&config->defaults);
    config_text_free(&config->text);
    free(config->path);
    *config = (struct config){0};
}

const struct job *config_find_job(const struct config *config, const char *name)
{
    for (size_t i = 0; i < config->count; i++)
        if (strcmp(config->jobs[i].name, name) == 0)
            return &config->jobs[i];
    return NULL;
}

bool config_require_job(const struct config *config, const char *name, const struct job **out,
                        struct error *err)
{
    struct buffer others = {0};

    *out = config_find_job(config, name);
    if (*out)
        return true;
    for (size_t i = 0; i < config->count; i++)
        buffer_printf(&others, "%s%s", i == 0 ? "; it has " : ", ", config->jobs[i].name);
    const char *text = buffer_text(&others);
    error_set(err, ERROR_USAGE, "there is no job '%s' in %s%s", name, config->path,
              text ? text : "");
    buffer_free(&others);
    return false;
}

static size_t length_without_slashes(const char *location)
{
    size_t length = strlen(location);

    while (length > 1 && location[length - 1] == '/')
        length--;
    return length;
}

bool config_same_place(const char *one, const char *other)
{
    const size_t length = length_without_slashes(one);

    return length_without_slashes(other) == length && memcmp(one, other, length) == 0;
}

static bool has_password_of(const struct repository_access *access, const char *location)
{
    return (access->password_file || access->password_command) && access->location &&
           config_same_place(access->location, location);
}

const struct repository_access *config_find_access(const struct config *config,
                                                   const char *location)
{
    if (has_password_of(&config->defaults.repository, location))
        return &config->defaults.repository;
    for (size_t i = 0; i < config->count; i++) {
        if (has_password_of(&config->jobs[i].repository, location))
            return &config->jobs[i].repository;
        if (has_password_of(&config->jobs[i].copy, location))
            return &config->jobs[i].copy;
    }
    return NULL;
}

static bool add_password_files(const struct job *job, struct strings *paths, struct error *err)
{
    return (!job->repository.password_file ||
            strings_add(paths, job->repository.password_file, err)) &&
           (!job->copy.password_file || strings_add(paths, job->copy.password_file, err));
}

bool config_list_password_files(const struct config *config, struct strings *paths,
                                struct error *err)
{
    bool ok = add_password_files(&config->defaults, paths, err);

    for (size_t i = 0; ok && i < config->count; i++)
        ok = add_password_files(&config->jobs[i], paths, err);
    return ok;
}
