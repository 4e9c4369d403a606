/* The keys that describe a job, and their values. keys.inc lists them. */
#ifndef SRC_JOBS_CONFIG_KEY_H
#define SRC_JOBS_CONFIG_KEY_H

#include "src/jobs/config/job.h"

/* Those up to VALUE_LAST_STRING are stored as strings. */
enum value_type {
    VALUE_TEXT,
    VALUE_PATH,
    VALUE_LOCATION,
    VALUE_VARIABLE,
    VALUE_MARKER, /* the name of a file in a directory */
    VALUE_URL,
    VALUE_COMMAND,
    VALUE_DUMP,
    VALUE_COMPRESSION,
    VALUE_ZONE,
    VALUE_LAST_STRING = VALUE_ZONE,
    VALUE_SWITCH,
    VALUE_COUNT,
    VALUE_SIZE,
    VALUE_LIMIT, /* a size above 0 */
    VALUE_RATE,
    VALUE_DURATION,
    VALUE_AGE, /* a duration that must be beyond doubt */
    VALUE_PERCENT,
    VALUE_DIGEST,
    VALUE_FREEZER,
    VALUE_EVERY,
    VALUE_CRON,
    VALUE_RULE,
};

enum key_trait {
    KEY_REPEATS = 1 << 0,
    KEY_NO_DEFAULT = 1 << 1, /* belongs to one job, and not under [defaults] */
    KEY_NEEDS_COPY = 1 << 2, /* means nothing without copy-to */
    KEY_RARE = 1 << 3,       /* --help lists its option among the last */
    /* The keys of a subject conflict, unless both repeat. */
    SUBJECT_SOURCE = 1 << 4,
    SUBJECT_PASSWORD = 1 << 5,
    SUBJECT_COPY_PASSWORD = 1 << 6,
    SUBJECT_TIMETABLE = 1 << 7,
    SUBJECTS = SUBJECT_SOURCE | SUBJECT_PASSWORD | SUBJECT_COPY_PASSWORD | SUBJECT_TIMETABLE,
};

struct job_key {
    const char *name; /* NULL for a rule, which has its own: ask job_key_name */
    size_t offset;    /* in struct job */
    enum value_type type;
    unsigned traits; /* of enum key_trait */
    enum keep_rule rule;
};

/* How the text after a key is read. */
enum value_form {
    FORM_WORD,    /* a number or a keyword */
    FORM_TEXT,    /* a path, a pattern or a label */
    FORM_COMMAND, /* for the shell */
};

/* Ignores case, and takes _ for -. NULL if there is no such key. */
const struct job_key *job_key_find(const char *name);

/* The key that an unknown name was most likely meant to be, or NULL. */
const char *job_key_suggest(const char *name);

const char *job_key_name(const struct job_key *key);
enum value_form job_key_form(const struct job_key *key);
bool job_key_takes_path(const struct job_key *key, const char *value);

/* Whether they are two ways to say one thing, such as `every` and `cron`. */
bool job_keys_conflict(const struct job_key *one, const struct job_key *other);

/* What to do about a conflict with this key. */
const char *job_key_way_out(const struct job_key *key);

/* A copy of the value, in which a path is absolute. A relative one starts at `directory`. */
bool job_key_resolve(const struct job_key *key, const char *value, const char *directory,
                     char **out, struct error *err);

/* ERROR_USAGE for a bad value. */
bool job_set(struct job *job, const struct job_key *key, const char *value, const char *directory,
             struct error *err);

/* Frees a job that was made by job_set, and its name. */
void job_free(struct job *job);

#endif
