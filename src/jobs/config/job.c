#include "src/jobs/config/job.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/file.h"
#include "base/home.h"
#include "base/units.h"

#define WORD_BYTES "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_"

/* Those up to VALUE_LAST_STRING are stored as strings. */
enum value_type {
    VALUE_TEXT,
    VALUE_PATH,
    VALUE_LOCATION,
    VALUE_COMMAND,
    VALUE_VARIABLE,
    VALUE_COMPRESSION,
    VALUE_ZONE,
    VALUE_LAST_STRING = VALUE_ZONE,
    VALUE_SWITCH,
    VALUE_COUNT,
    VALUE_SIZE,
    VALUE_DURATION,
    VALUE_PERCENT,
    VALUE_DIGEST,
    VALUE_EVERY,
    VALUE_CRON,
    VALUE_RULE,
};

/* The keys of a subject conflict, unless both repeat. */
enum subject {
    SUBJECT_NONE,
    SUBJECT_SOURCE,
    SUBJECT_PASSWORD,
    SUBJECT_COPY_PASSWORD,
    SUBJECT_TIMETABLE,
};

struct job_key {
    const char *name; /* NULL for a rule, which has its own */
    size_t offset;
    enum value_type type;
    enum subject subject;
    enum keep_rule rule;
    bool repeats;
};

#define KEY(name_, type_, member)                                                                  \
    .name = (name_), .type = (type_), .offset = offsetof(struct job, member)
#define RULE(rule_) KEY(NULL, VALUE_RULE, policy), .rule = (rule_)

static const struct job_key keys[] = {
    {KEY("repository", VALUE_LOCATION, repository.location)},
    {KEY("password-file", VALUE_PATH, repository.password_file), .subject = SUBJECT_PASSWORD},
    {KEY("password-command", VALUE_COMMAND, repository.password_command),
     .subject = SUBJECT_PASSWORD},
    {KEY("environment", VALUE_VARIABLE, environment), .repeats = true},
    {KEY("source", VALUE_PATH, sources), .repeats = true, .subject = SUBJECT_SOURCE},
    {KEY("files-from", VALUE_PATH, files_from), .repeats = true, .subject = SUBJECT_SOURCE},
    {KEY("command", VALUE_COMMAND, command), .subject = SUBJECT_SOURCE},
    {KEY("file-name", VALUE_TEXT, file_name)},
    {KEY("exclude", VALUE_TEXT, excludes), .repeats = true},
    {KEY("exclude-from", VALUE_PATH, exclude_from), .repeats = true},
    {KEY("exclude-caches", VALUE_SWITCH, exclude_caches)},
    {KEY("one-file-system", VALUE_SWITCH, one_file_system)},
    {KEY("ignore-inode", VALUE_SWITCH, ignore_inode)},
    {KEY("as", VALUE_PATH, as)},
    {KEY("host", VALUE_TEXT, host)},
    {KEY("tag", VALUE_TEXT, tags), .repeats = true},
    {KEY("compression", VALUE_COMPRESSION, compression)},
    {KEY("digest", VALUE_DIGEST, digest)},
    {KEY("digest-memory", VALUE_SIZE, digest_memory)},
    {KEY("limit-upload", VALUE_SIZE, upload_limit)},
    {KEY("limit-download", VALUE_SIZE, download_limit)},
    {RULE(KEEP_LAST)},
    {RULE(KEEP_HOURLY)},
    {RULE(KEEP_DAILY)},
    {RULE(KEEP_WEEKLY)},
    {RULE(KEEP_MONTHLY)},
    {RULE(KEEP_YEARLY)},
    {RULE(KEEP_WITHIN)},
    {RULE(KEEP_TAG), .repeats = true},
    {KEY("time-zone", VALUE_ZONE, time_zone)},
    {KEY("prune", VALUE_SWITCH, prunes)},
    {KEY("max-unused", VALUE_PERCENT, max_unused)},
    {KEY("check-slices", VALUE_COUNT, check_slices)},
    {KEY("copy-to", VALUE_LOCATION, copy.location)},
    {KEY("copy-password-file", VALUE_PATH, copy.password_file), .subject = SUBJECT_COPY_PASSWORD},
    {KEY("copy-password-command", VALUE_COMMAND, copy.password_command),
     .subject = SUBJECT_COPY_PASSWORD},
    {KEY("copy-keeps-all", VALUE_SWITCH, copy_keeps_all)},
    {KEY("before", VALUE_COMMAND, before)},
    {KEY("after", VALUE_COMMAND, after)},
    {KEY("on-failure", VALUE_COMMAND, on_failure)},
    {KEY("every", VALUE_EVERY, timetable), .subject = SUBJECT_TIMETABLE},
    {KEY("cron", VALUE_CRON, timetable), .subject = SUBJECT_TIMETABLE},
    {KEY("max-age", VALUE_DURATION, max_age)},
};

bool job_check_name(const char *name, struct error *err)
{
    const size_t length = strspn(name, WORD_BYTES "-.");

    return (isalnum((unsigned char)name[0]) && name[length] == '\0' && length <= JOB_MAX_NAME) ||
           fail(err, ERROR_USAGE,
                "'%s' cannot name a job: begin with a letter or digit, and use at most %d "
                "letters, digits, '-', '_' and '.'",
                name, JOB_MAX_NAME);
}

const char *job_key_name(const struct job_key *key)
{
    return key->name ? key->name : keep_rule_name(key->rule);
}

static bool is_spelling_of(const char *typed, const char *name)
{
    for (; *typed; typed++, name++)
        if ((*typed == '_' ? '-' : tolower((unsigned char)*typed)) != *name)
            return false;
    return *name == '\0';
}

const struct job_key *job_key_find(const char *name)
{
    if (is_spelling_of(name, "repo"))
        name = "repository";
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        if (is_spelling_of(name, job_key_name(&keys[i])))
            return &keys[i];
    return NULL;
}

enum value_form job_key_form(const struct job_key *key)
{
    if (key->type == VALUE_COMMAND)
        return FORM_COMMAND;
    return key->type <= VALUE_VARIABLE || key->repeats ? FORM_TEXT : FORM_WORD;
}

bool job_key_takes_path(const struct job_key *key, const char *value)
{
    return key->type == VALUE_PATH || (key->type == VALUE_LOCATION && !strstr(value, "://"));
}

bool job_key_is_source(const struct job_key *key)
{
    return key->subject == SUBJECT_SOURCE;
}

bool job_keys_conflict(const struct job_key *one, const struct job_key *other)
{
    return (one == other || (one->subject != SUBJECT_NONE && one->subject == other->subject)) &&
           !(one->repeats && other->repeats);
}

static bool parse_switch(const char *value, bool *out, struct error *err)
{
    static const char *const words[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};

    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (strcasecmp(value, words[i]) == 0) {
            *out = i % 2;
            return true;
        }
    }
    return fail(err, ERROR_USAGE, "'%s' is neither yes nor no", value);
}

static bool check_string(enum value_type type, const char *value, struct error *err)
{
    const size_t name_length = strspn(value, WORD_BYTES);
    struct compression compression;

    if (type == VALUE_VARIABLE && (name_length == 0 || value[name_length] != '='))
        return fail(err, ERROR_USAGE, "write it as NAME=value");
    if (type == VALUE_COMPRESSION)
        return compression_parse(value, &compression, err);
    return type != VALUE_ZONE || calendar_check_zone(value, err);
}

static bool copy_string(const struct job_key *key, const char *value, const char *directory,
                        char **out, struct error *err)
{
    const bool is_path = job_key_takes_path(key, value);

    if (is_path && (strcmp(value, "~") == 0 || strncmp(value, "~/", 2) == 0))
        return home_expand(value, out, err);
    *out = is_path && value[0] != '/' ? path_join(directory, value) : strdup(value);
    return *out || fail_memory(err);
}

static bool set_string(const struct job_key *key, void *member, const char *value,
                       const char *directory, struct error *err)
{
    char *copy;

    if (!check_string(key->type, value, err) || !copy_string(key, value, directory, &copy, err))
        return false;
    if (key->repeats) {
        const bool ok = strings_add(member, copy, err);
        free(copy);
        return ok;
    }
    free(*(char **)member);
    *(char **)member = copy;
    return true;
}

bool job_set(struct job *job, const struct job_key *key, const char *value, const char *directory,
             struct error *err)
{
    void *member = (char *)job + key->offset;

    switch (key->type) {
    case VALUE_SWITCH:
        return parse_switch(value, member, err);
    case VALUE_COUNT:
        return count_parse(value, member, err);
    case VALUE_SIZE:
        return size_parse(value, member, err);
    case VALUE_DURATION:
        return duration_parse(value, member, err);
    case VALUE_PERCENT:
        return percent_parse(value, member, err);
    case VALUE_DIGEST:
        return digest_kind_parse(value, member, err);
    case VALUE_EVERY:
        return timetable_parse_every(value, member, err);
    case VALUE_CRON:
        return timetable_parse_cron(value, member, err);
    case VALUE_RULE:
        return policy_set(member, key->rule, value, err);
    default:
        return set_string(key, member, value, directory, err);
    }
}

void job_free(struct job *job)
{
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        void *member = (char *)job + keys[i].offset;
        if (keys[i].type > VALUE_LAST_STRING)
            continue;
        if (keys[i].repeats)
            strings_free(member);
        else
            free(*(char **)member);
    }
    policy_free(&job->policy);
    free(job->name);
    *job = JOB_EMPTY;
}
