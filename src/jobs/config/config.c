#include "src/jobs/config/config.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/home.h"

#define MAX_FILE_SIZE (4 * MIB)

static void apply_setting(struct job *job, const struct setting *setting, bool is_default,
                          const char *directory, struct error *err)
{
    struct error mistake = {0};

    if (is_default && (setting->key->traits & KEY_NO_DEFAULT))
        error_set(&mistake, ERROR_USAGE, "this belongs under a heading [job NAME]");
    else if (job_set(job, setting->key, setting->value, directory, &mistake))
        return;
    error_prefix(&mistake, "line %zu: %s", setting->line, job_key_name(setting->key));
    error_copy(err, &mistake);
}

/* Applies the settings of a section, but for those that `overriding` sets another way. */
static void apply_section(struct job *job, const struct section *section,
                          const struct section *overriding, const char *directory,
                          struct error *err)
{
    for (size_t i = 0; i < section->count; i++)
        if (!overriding || !section_find_conflict(overriding, section->settings[i].key))
            apply_setting(job, &section->settings[i], section->job[0] == '\0', directory, err);
}

static bool add_job(struct config *config, const struct section *own, struct error *err)
{
    struct job *job = &config->jobs[config->count];
    struct error mistake = {0};

    *job = JOB_EMPTY;
    job->name = strdup(own->job);
    if (!job->name)
        return fail_memory(err);
    config->count++;
    apply_section(job, &config->text.sections[0], own, config->directory, err);
    apply_section(job, own, NULL, config->directory, err);
    if (!job_check(job, &mistake)) {
        error_prefix(&mistake, "line %zu: job %s", own->line, own->job);
        error_copy(err, &mistake);
    }
    return true;
}

/* Goes on after a mistake. */
static void build_jobs(struct config *config, struct error *err)
{
    const struct config_text *text = &config->text;

    config->jobs = calloc(text->count, sizeof *config->jobs);
    bool ok = config->jobs || fail_memory(err);
    apply_section(&config->defaults, &text->sections[0], NULL, config->directory, err);
    for (size_t i = 1; ok && i < text->count; i++)
        ok = add_job(config, &text->sections[i], err);
}

bool config_parse(struct span bytes, const char *path, struct config *config, struct error *err)
{
    struct error mistake = {0};

    config->defaults = JOB_EMPTY;
    config->path = strdup(path);
    config->directory = strndup(path, (size_t)(strrchr(path, '/') - path) + 1);
    if (!config->path || !config->directory)
        return fail_memory(err);
    (void)config_text_parse(bytes, &config->text, &mistake);
    if (config->text.count > 0)
        build_jobs(config, &mistake);
    if (mistake.code == ERROR_NONE)
        return true;
    error_prefix(&mistake, "%s", path);
    return fail_with(err, &mistake);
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
    free(config->directory);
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

size_t config_real_length(const char *path)
{
    const size_t length = strlen(path);
    const size_t suffix = strlen(DRAFT_SUFFIX);

    return length > suffix && strcmp(path + length - suffix, DRAFT_SUFFIX) == 0 ? length - suffix
                                                                                : length;
}
