/* The configuration file: see dedupbak-config(5). */
#ifndef SRC_JOBS_CONFIG_CONFIG_H
#define SRC_JOBS_CONFIG_CONFIG_H

#include "src/jobs/config/text.h"

#define CONFIG_VARIABLE "DEDUPBAK_CONFIG"

/* Starts zeroed. */
struct config {
    char *path;
    char *directory; /* where its relative paths start */
    struct config_text text;
    struct job defaults; /* the [defaults] section, which has no name and no source */
    struct job *jobs;    /* in the order of the file, with the defaults filled in */
    size_t count;
};

/* $DEDUPBAK_CONFIG, else $XDG_CONFIG_HOME/dedupbak/config, as an absolute path to free. */
bool config_find_file(char **path, struct error *err);

/*
 * An absent file is an empty one. A mistake is an ERROR_USAGE that names the file and the line.
 * `config` then has what the other lines say, which is good only for telling of the mistake.
 */
bool config_load(struct config *config, struct error *err);

/* Likewise from the bytes of a file. `path` is absolute; relative paths start at its directory. */
bool config_parse(struct span bytes, const char *path, struct config *config, struct error *err);

/* Gives `config` with config_text_change applied, in memory alone. */
bool config_change(const struct config *config, const struct section *changes, struct config *draft,
                   struct error *err);

void config_free(struct config *config);

/* NULL if there is none. */
const struct job *config_find_job(const struct config *config, const char *name);

/* Likewise, but a missing job is an ERROR_USAGE that names the others. */
bool config_require_job(const struct config *config, const char *name, const struct job **out,
                        struct error *err);

/* Whether two paths or locations are written alike, but for slashes at their ends. */
bool config_same_place(const char *one, const char *other);

/* The first mention of this repository that says where its password is, or NULL. */
const struct repository_access *config_find_access(const struct config *config,
                                                   const char *location);

/* Appends those of every repository, perhaps with repeats. */
bool config_list_password_files(const struct config *config, struct strings *paths,
                                struct error *err);

/* Ends the path of a changed configuration that is being tried, which stands for the real one. */
#define DRAFT_SUFFIX ".draft"

/* The length of a path or a name without that suffix. */
size_t config_real_length(const char *path);

#endif
