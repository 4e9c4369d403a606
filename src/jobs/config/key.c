#include "src/jobs/config/key.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "base/file.h"
#include "base/home.h"
#include "base/suggest.h"
#include "base/units.h"
#include "src/live/rules.h"
#include "src/snapshot/entry.h"
#include "store/location.h"

#define COMMON_KEY(name, type, member, traits)                                                     \
    {name, offsetof(struct job, member), type, traits, 0},
#define KEY(name, type, member, traits, ...) COMMON_KEY(name, type, member, traits)
#define SWITCH(name, member, traits, ...) COMMON_KEY(name, VALUE_SWITCH, member, traits)
#define RULE(rule, traits)                                                                         \
    {                                                                                              \
        NULL, offsetof(struct job, policy), VALUE_RULE, traits, rule                               \
    }

static const struct job_key keys[] = {
#include "src/jobs/config/keys.inc"
    RULE(KEEP_LAST, 0),   RULE(KEEP_HOURLY, 0),        RULE(KEEP_DAILY, 0),
    RULE(KEEP_WEEKLY, 0), RULE(KEEP_MONTHLY, 0),       RULE(KEEP_YEARLY, 0),
    RULE(KEEP_WITHIN, 0), RULE(KEEP_TAG, KEY_REPEATS), RULE(KEEP_GROUP_BY, 0),
};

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

const char *job_key_suggest(const char *name)
{
    /* What other tools call the same thing. */
    static const char *const synonyms[][2] = {
        {"path", "source"},
        {"paths", "source"},
        {"include", "source"},
        {"directory", "source"},
        {"destination", "repository"},
        {"target", "repository"},
        {"ignore", "exclude"},
        {"exclude-file", "exclude-from"},
        {"hostname", "host"},
        {"schedule", "every"},
        {"interval", "every"},
        {"frequency", "every"},
        {"on-error", "on-failure"},
        {"timezone", "time-zone"},
        {"passphrase", "password-file"},
    };
    struct suggestion suggestion = {.typed = name};

    for (size_t i = 0; i < COUNT_OF(synonyms); i++)
        if (is_spelling_of(name, synonyms[i][0]))
            return synonyms[i][1];
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        suggestion_offer(&suggestion, job_key_name(&keys[i]));
    return suggestion.best;
}

enum value_form job_key_form(const struct job_key *key)
{
    if (key->type == VALUE_COMMAND || key->type == VALUE_DUMP)
        return FORM_COMMAND;
    return key->type <= VALUE_URL || (key->traits & KEY_REPEATS) ? FORM_TEXT : FORM_WORD;
}

bool job_key_takes_path(const struct job_key *key, const char *value)
{
    return key->type == VALUE_PATH || (key->type == VALUE_LOCATION && !location_is_remote(value));
}

bool job_keys_conflict(const struct job_key *one, const struct job_key *other)
{
    const unsigned shared = one->traits & other->traits;

    return (one == other || (shared & SUBJECTS)) && !(shared & KEY_REPEATS);
}

const char *job_key_way_out(const struct job_key *key)
{
    return key->traits & SUBJECT_SOURCE ? "in place of a command, use dump with NAME=COMMAND"
                                        : "keep one of them";
}

/* What follows the home directory in a path that begins with it, else NULL. */
static const char *after_home(const char *path)
{
    static const char *const spellings[] = {"~", "$HOME", "${HOME}"};

    for (size_t i = 0; i < COUNT_OF(spellings); i++) {
        const size_t length = strlen(spellings[i]);
        if (strncmp(path, spellings[i], length) == 0 && (!path[length] || path[length] == '/'))
            return path + length;
    }
    return NULL;
}

bool job_key_resolve(const struct job_key *key, const char *value, const char *directory,
                     char **out, struct error *err)
{
    const bool is_relative = job_key_takes_path(key, value) && value[0] != '/';
    const char *below_home = is_relative ? after_home(value) : NULL;
    char *home = NULL;

    *out = is_relative ? path_join(directory, value) : strdup(value);
    if (!*out)
        return fail_memory(err);
    /* Something may really be called $HOME. */
    if (!below_home || (value[0] == '$' && access(*out, F_OK) == 0))
        return true;
    free(*out);
    *out = NULL;
    if (home_directory(&home, err))
        *out = *below_home ? path_join(home, below_home + 1) : strdup(home);
    free(home);
    return *out || fail_memory(err);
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

static bool parse_freezer(const char *value, bool *out, struct error *err)
{
    *out = strcasecmp(value, "btrfs") == 0;
    return *out || strcasecmp(value, "none") == 0 || strcasecmp(value, "no") == 0 ||
           fail(err, ERROR_USAGE,
                "'%s' is neither btrfs nor none; for LVM and ZFS use the keys before, after and as",
                value);
}

static bool check_url(const char *value, struct error *err)
{
    const bool is_web =
        strncasecmp(value, "https://", 8) == 0 || strncasecmp(value, "http://", 7) == 0;

    return (is_web && !strpbrk(value, " \t\r\n")) ||
           fail(err, ERROR_USAGE, "write one address, which begins with https:// or http://");
}

static bool check_marker(const char *value, struct error *err)
{
    if (strncmp(value, CACHE_TAG_NAME ":", strlen(CACHE_TAG_NAME ":")) == 0)
        return fail(err, ERROR_USAGE, "it looks at no content; use exclude-caches");
    return entry_name_is_valid(value) ||
           fail(err, ERROR_USAGE, "write the name of a file, such as .nobackup");
}

static bool check_string(enum value_type type, const char *value, struct error *err)
{
    const size_t name_length = strspn(value, WORD_BYTES);
    struct compression compression;

    if (type == VALUE_VARIABLE && (name_length == 0 || value[name_length] != '='))
        return fail(err, ERROR_USAGE, "write it as NAME=value");
    if (type == VALUE_MARKER)
        return check_marker(value, err);
    if (type == VALUE_URL)
        return check_url(value, err);
    if (type == VALUE_DUMP)
        return dump_parse(value, &(struct dump){0}, err);
    if (type == VALUE_COMPRESSION)
        return compression_parse(value, &compression, err);
    return type != VALUE_ZONE || calendar_check_zone(value, err);
}

static bool set_string(const struct job_key *key, void *member, const char *value,
                       const char *directory, struct error *err)
{
    char *copy;

    if (!check_string(key->type, value, err) || !job_key_resolve(key, value, directory, &copy, err))
        return false;
    if (key->traits & KEY_REPEATS) {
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
    case VALUE_LIMIT:
        return size_parse(value, member, err) &&
               (*(uint64_t *)member > 0 || fail(err, ERROR_USAGE, "0 would leave out every file"));
    case VALUE_RATE:
        return rate_parse(value, member, err);
    case VALUE_DURATION:
        return duration_parse(value, member, err);
    case VALUE_AGE:
        return age_parse(value, member, err);
    case VALUE_PERCENT:
        return percent_parse(value, member, err);
    case VALUE_DIGEST:
        return digest_kind_parse(value, member, err);
    case VALUE_FREEZER:
        return parse_freezer(value, member, err);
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
        if (keys[i].traits & KEY_REPEATS)
            strings_free(member);
        else
            free(*(char **)member);
    }
    policy_free(&job->policy);
    free(job->name);
    *job = JOB_EMPTY;
}
