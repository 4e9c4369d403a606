/* A backup that runs unattended, as dedupbak-config(5) describes it. */
#ifndef SRC_JOBS_CONFIG_JOB_H
#define SRC_JOBS_CONFIG_JOB_H

#include <limits.h>

#include "base/compress.h"
#include "filters/digest.h"
#include "src/jobs/config/timetable.h"
#include "src/retention/policy.h"

#define WORD_BYTES "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_"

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
    struct repository_access copy;
    bool repository_is_optional;
    bool copy_is_optional;
    bool copy_keeps_all;
    uint64_t upload_limit;
    uint64_t download_limit;

    struct strings sources;
    struct strings files_from;
    char *command;
    char *file_name;      /* of the command's output */
    struct strings dumps; /* as dump_parse takes them */
    struct strings excludes;
    struct strings exclude_from;
    struct strings exclude_markers;
    uint64_t size_limit;
    bool exclude_caches;
    bool one_file_system;
    bool freezes; /* saves a btrfs snapshot of the paths */

    bool ignore_inode;
    bool skip_if_unchanged;
    bool no_delta;
    char *as;
    char *host;
    struct strings tags;
    char *compression;
    uint64_t digest_memory;
    enum digest_kind digest;

    bool prunes;
    double max_unused; /* percent; negative if not set */
    struct policy policy;
    char *time_zone;
    uint64_t check_slices;
    uint64_t copy_check_slices; /* or JOB_LIKE_PRIMARY */

    struct strings environment; /* NAME=value */
    char *before;
    char *after;
    char *on_failure;
    char *ping_url;
    struct timetable timetable;
    uint64_t max_age;
};

#define JOB_LIKE_PRIMARY UINT64_MAX
#define JOB_EMPTY                                                                                  \
    ((struct job){.prunes = true,                                                                  \
                  .max_unused = -1,                                                                \
                  .check_slices = JOB_DEFAULT_CHECK_SLICES,                                        \
                  .copy_check_slices = JOB_LIKE_PRIMARY})

/* Names go into crontabs, unit names and file names, so they are plain words. */
bool job_check_name(const char *name, struct error *err);

bool job_has_paths(const struct job *job);

/* The name under which the output of `command` is saved. */
const char *job_output_name(const struct job *job);

/* The output of a command, which is saved as a file in a snapshot of its own. */
struct dump {
    char name[NAME_MAX + 1];
    const char *command; /* in the parsed text */
};

/* Takes NAME=COMMAND. */
bool dump_parse(const char *text, struct dump *out, struct error *err);

/* Whether one of the job's dumps is recorded under this name, with or without a slash before it. */
bool job_has_dump(const struct job *job, const char *name);

/* ERROR_USAGE if its keys do not fit together. */
bool job_check(const struct job *job, struct error *err);

#endif
