#include "cmd/jobs/job_changes.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/home.h"
#include "cmd/session/session.h"
#include "src/backup/sources.h"
#include "src/jobs/config/environment.h"
#include "store/foreign.h"
#include "store/location.h"

#define TYPE_OF(type) ((type) == VALUE_PATH || (type) == VALUE_LOCATION ? OPTION_PATH : OPTION_TEXT)
#define CHOICES_OF(type)                                                                           \
    ((type) == VALUE_EVERY         ? "hourly daily weekly monthly"                                 \
     : (type) == VALUE_DIGEST      ? "dcf dba fbf ccf none"                                        \
     : (type) == VALUE_COMPRESSION ? "zstd zlib none"                                              \
     : (type) == VALUE_SWITCH      ? "yes no"                                                      \
     : (type) == VALUE_FREEZER     ? "btrfs none"                                                  \
                                   : NULL)
#define KEY(name, type, member, traits, letter_, value_name, help)                                 \
    {OPTION(name, TYPE_OF(type), value_name, help), .letter = (letter_),                           \
     .choices = CHOICES_OF(type), .repeats = ((traits)&KEY_REPEATS) != 0,                          \
     .is_rare = ((traits)&KEY_RARE) != 0},
#define SWITCH(name, member, traits, letter_, help)                                                \
    {FLAG(name, help), .letter = (letter_), .is_rare = ((traits)&KEY_RARE) != 0},
#define COMMON_KEY(...)

const struct command_option job_key_options[] = {
#include "src/jobs/config/keys.inc"
    {0},
};

/* These say where a remote repository and its credentials are, and how it is used. None is secret.
 */
static const char *const remote_variables[] = {
    "AWS_CA_BUNDLE",
    "AWS_CONFIG_FILE",
    "AWS_DEFAULT_PROFILE",
    "AWS_DEFAULT_REGION",
    "AWS_ENDPOINT_URL",
    "AWS_ENDPOINT_URL_S3",
    "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS",
    "AWS_PROFILE",
    "AWS_REGION",
    "AWS_SHARED_CREDENTIALS_FILE",
    "AWS_USE_DUALSTACK_ENDPOINT",
    "AWS_USE_FIPS_ENDPOINT",
    "DEDUPBAK_NETWORK_TIMEOUT",
    "DEDUPBAK_S3_ADDRESSING",
    "DEDUPBAK_S3_SSE",
    "DEDUPBAK_S3_SSE_KMS_KEY_ID",
    "DEDUPBAK_S3_STORAGE_CLASS",
    "DEDUPBAK_SSH_CONFIG",
    "RCLONE_CONFIG",
    "RCLONE_PASSWORD_COMMAND",
    "CURL_CA_BUNDLE",
    "SSL_CERT_DIR",
    "SSL_CERT_FILE",
};

/* Checks the value here, where a message can name the option rather than a line of the file. */
static bool check_value(const struct section *changes, const struct job_key *key, const char *value,
                        struct error *err)
{
    const struct setting *rival = section_find_conflict(changes, key);
    struct job scratch = JOB_EMPTY;

    if (rival)
        return fail(err, ERROR_USAGE, "%s and %s do not go together: %s", job_key_name(rival->key),
                    job_key_name(key), job_key_way_out(key));
    const bool ok = (value[0] || fail(err, ERROR_USAGE, "the value is empty")) &&
                    (key->type != VALUE_LOCATION || location_is_remote(value) ||
                     foreign_check_address(value, err)) &&
                    job_set(&scratch, key, value, "/", err);
    if (!ok)
        error_prefix(err, "%s", job_key_name(key));
    job_free(&scratch);
    return ok;
}

static bool add_path(struct section *changes, const struct job_key *key, const char *path,
                     struct error *err)
{
    struct strings absolute = {0};
    char *expanded = NULL;
    const bool ok = home_expand(path, &expanded, err) &&
                    sources_add_absolute(&absolute, NULL, expanded, err) &&
                    section_add(changes, key, absolute.items[0], 0, err);

    strings_free(&absolute);
    free(expanded);
    return ok;
}

static bool set_key(struct section *changes, const char *name, const char *value, struct error *err)
{
    const struct job_key *key = job_key_find(name);

    return check_value(changes, key, value, err) &&
           (job_key_takes_path(key, value) ? add_path(changes, key, value, err)
                                           : section_add(changes, key, value, 0, err));
}

/* Whether the key is set, or one that conflicts with it: for "command", any kind of source. */
static bool is_set(const struct section *changes, const char *name)
{
    return section_find_conflict(changes, job_key_find(name)) != NULL;
}

static bool take_command_line(const struct invocation *call, struct section *changes,
                              struct error *err)
{
    for (size_t i = 1; i < call->operand_count; i++)
        if (!set_key(changes, "source", call->operands[i], err))
            return false;
    for (size_t i = 0; i < call->options.use_count; i++) {
        const struct option_use *use = &call->options.uses[i];
        const char *value = use->option->type == OPTION_FLAG ? "yes" : use->text;
        if (job_key_find(use->option->name) && !set_key(changes, use->option->name, value, err))
            return false;
    }
    return true;
}

static bool take_password(const struct config *config, const char *location,
                          struct section *changes, struct error *err)
{
    const struct repository_access *known = config_find_access(config, location);
    const char *file = getenv("DEDUPBAK_PASSWORD_FILE");
    const char *command = getenv("DEDUPBAK_PASSWORD_COMMAND");

    if (is_set(changes, "password-file"))
        return true;
    if (!(file && file[0]) && !(command && command[0])) {
        if (!known || known == &config->defaults.repository)
            return true;
        file = known->password_file;
        command = known->password_command;
    }
    return file && file[0] ? set_key(changes, "password-file", file, err)
                           : set_key(changes, "password-command", command, err);
}

static bool take_remote_variables(struct section *changes, struct error *err)
{
    struct strings variables = {0};
    bool ok = true;

    for (size_t i = 0; ok && i < COUNT_OF(remote_variables); i++) {
        const char *value = getenv(remote_variables[i]);
        ok = !value || !value[0] || environment_add(&variables, remote_variables[i], value, err);
    }
    for (size_t i = 0; ok && i < variables.count; i++)
        ok = set_key(changes, "environment", variables.items[i], err);
    strings_free(&variables);
    return ok;
}

static bool is_remote(const char *location)
{
    return location && location_is_remote(location);
}

/* The job will name it like any other repository, so the default one is made now. */
static bool make_default(struct invocation *call, struct error *err)
{
    struct session session = {0};
    const struct session_settings settings = {.creates_default = true, .never_prompts = true};
    const bool ok = session_open(&session, call, &settings, err);

    session_close(&session);
    return ok;
}

static bool take_repository(struct invocation *call, const struct config *config,
                            struct session *session, struct section *changes, struct error *err)
{
    const char *inherited = config->defaults.repository.location;

    if (!session_locate(session, call, NULL, err) ||
        (session->is_default && !make_default(call, err)))
        return false;
    return is_set(changes, "repository") ||
           (inherited && strcmp(inherited, session->location) == 0) ||
           set_key(changes, "repository", session->location, err);
}

static bool take_surroundings(const struct invocation *call, const struct config *config,
                              const char *location, struct section *changes, struct error *err)
{
    const char *zone = getenv("TZ");
    struct error ignored = {0};
    const bool has_remote =
        is_remote(location) || is_remote(option_text(&call->options, "copy-to"));
    const bool takes_zone = zone && calendar_check_zone(zone, &ignored) &&
                            !is_set(changes, "time-zone") && !config->defaults.time_zone;

    return take_password(config, location, changes, err) &&
           (!has_remote || take_remote_variables(changes, err)) &&
           (!takes_zone || set_key(changes, "time-zone", zone, err));
}

bool job_changes_gather(struct invocation *call, const struct config *config,
                        struct section *changes, struct error *err)
{
    const char *name = call->operands[0];
    const struct job *old = config_find_job(config, name);
    struct session session = {0};

    if (strchr(name, '/'))
        return fail(err, ERROR_USAGE,
                    "the job's name comes first, as in: dedupbak schedule add home %s", name);
    if (!job_check_name(name, err) || !take_command_line(call, changes, err))
        return false;
    (void)snprintf(changes->job, sizeof changes->job, "%s", name);
    if (!old && !is_set(changes, "command") && !option_given(&call->options, "dump"))
        return fail(err, ERROR_USAGE, "job %s is new: name the paths that it is to back up", name);
    if (!is_set(changes, "every") && !timetable_is_set(&(old ? old : &config->defaults)->timetable))
        return fail(err, ERROR_USAGE, "say when the job is to run, with --every or --cron");
    if (old && old->repository.location)
        return true;
    const bool ok = take_repository(call, config, &session, changes, err) &&
                    (old || take_surroundings(call, config, session.location, changes, err));
    session_close(&session);
    return ok;
}

/* A new value for a key that takes one is no surprise. One that is missing from a list is. */
static bool is_dropped(const struct config *old, const struct setting *setting,
                       const struct section *changes)
{
    const struct job_key *key = setting->key;
    struct error ignored = {0};
    char *value = NULL;
    bool is_gone = section_replaces(changes, setting) &&
                   (key->traits & (KEY_REPEATS | SUBJECT_SOURCE)) &&
                   job_key_resolve(key, setting->value, old->directory, &value, &ignored);

    for (size_t i = 0; is_gone && i < changes->count; i++)
        if (changes->settings[i].key == key)
            is_gone = (key->traits & KEY_REPEATS) &&
                      !config_same_place(changes->settings[i].value, value);
    free(value);
    return is_gone;
}

/* Only what was just typed, since [defaults] may well hold keys that this job has no use for. */
static void warn_of_idle(const struct invocation *call, const char *const *names,
                         const char *missing)
{
    for (; *names; names++)
        if (option_given(&call->options, *names))
            observer_notice(call->observer, NOTICE_WARNING, "--%s has no effect without %s", *names,
                            missing);
}

void job_changes_warn(const struct invocation *call, const struct config *old,
                      const struct section *changes, const struct job *job)
{
    static const char *const unrecorded[] = {"threads", "wait"};
    static const char *const for_paths[] = {"exclude",
                                            "exclude-from",
                                            "exclude-caches",
                                            "exclude-if-present",
                                            "exclude-larger-than",
                                            "one-file-system",
                                            "ignore-inode",
                                            "filesystem-snapshot",
                                            NULL};
    static const char *const for_rules[] = {"keep-oldest", "min-age", "group-by", "max-unused",
                                            NULL};
    const struct section *before = config_text_find(&old->text, job->name);
    const struct policy *policy = &job->policy;

    for (size_t i = 0; before && i < before->count; i++)
        if (is_dropped(old, &before->settings[i], changes))
            observer_notice(call->observer, NOTICE_WARNING,
                            "job %s no longer has '%s = %s'; to keep that, add the job again and "
                            "name the old beside the new",
                            job->name, job_key_name(before->settings[i].key),
                            before->settings[i].value);
    for (size_t i = 0; i < COUNT_OF(unrecorded); i++)
        if (option_given(&call->options, unrecorded[i]))
            observer_notice(call->observer, NOTICE_WARNING,
                            "--%s is no setting of a job, so its runs go without", unrecorded[i]);
    if (!job_has_paths(job))
        warn_of_idle(call, for_paths, "a path to save");
    if (!job_has_paths(job) && !job->command)
        warn_of_idle(call, (const char *const[]){"as", NULL}, "a path or a --command");
    if (!policy->is_given)
        warn_of_idle(call, for_rules, "a rule such as --keep-daily 7");
    if (policy->is_given && !policy_keeps_by_time(policy) &&
        !strings_contain(&job->tags, policy->tags.items[0]))
        observer_notice(call->observer, NOTICE_WARNING,
                        "keep-tag is the only rule: once a snapshot has the tag '%s', all without "
                        "it but the newest are forgotten; add a rule such as --keep-daily 7",
                        policy->tags.items[0]);
}
