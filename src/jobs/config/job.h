/* A backup that runs unattended, and the keys of dedupbak-config(5) that describe it. */
#ifndef SRC_JOBS_CONFIG_JOB_H
#define SRC_JOBS_CONFIG_JOB_H

#include "base/compress.h"
#include "filters/digest.h"
#include "src/jobs/config/timetable.h"
#include "src/retention/policy.h"

enum {
    JOB_MAX_NAME = 40,
    JOB_DEFAULT_CHECK_SLICES = 30,
};

/* Any member may be NULL. At most one way to the password is set. */
struct repository_access {
    char *location;
    char *password_file;
    char *password_command;
};

/* Owns all that it points to. Paths are absolute; what is not set is NULL or 0. */
struct job {
    char *name;
    struct repository_access repository;
    struct strings environment; /* NAME=value */

    struct strings sources;
    struct strings files_from;
    char *command;
    char *file_name; /* of the command's output */
    struct strings excludes;
    struct strings exclude_from;
    bool exclude_caches;
    bool one_file_system;
    bool ignore_inode;
    char *as;
    char *host;
    struct strings tags;
    char *compression;
    enum digest_kind digest;
    uint64_t digest_memory;
    uint64_t upload_limit;
    uint64_t download_limit;

    struct policy policy;
    char *time_zone;
    bool prunes;
    double max_unused; /* percent; negative if not set */
    uint64_t check_slices;
    struct repository_access copy;
    bool copy_keeps_all;

    char *before;
    char *after;
    char *on_failure;
    struct timetable timetable;
    uint64_t max_age;
};

#define JOB_EMPTY                                                                                  \
    ((struct job){.prunes = true, .max_unused = -1, .check_slices = JOB_DEFAULT_CHECK_SLICES})

/* Names go into crontabs, unit names and file names, so they are plain words. */
bool job_check_name(const char *name, struct error *err);

/* How the text after a key is read. */
enum value_form {
    FORM_WORD,    /* a number or a keyword */
    FORM_TEXT,    /* a path, a pattern or a label */
    FORM_COMMAND, /* for the shell */
};

struct job_key;

/* Ignores case, and takes _ for -. NULL if there is no such key. */
const struct job_key *job_key_find(const char *name);
const char *job_key_name(const struct job_key *key);
enum value_form job_key_form(const struct job_key *key);
bool job_key_takes_path(const struct job_key *key, const char *value);
bool job_key_is_source(const struct job_key *key);

/* Whether they are two ways to say one thing, such as `every` and `cron`. */
bool job_keys_conflict(const struct job_key *one, const struct job_key *other);

/* A relative path starts at `directory`. ERROR_USAGE for a bad value. */
bool job_set(struct job *job, const struct job_key *key, const char *value, const char *directory,
             struct error *err);

void job_free(struct job *job);

#endif
