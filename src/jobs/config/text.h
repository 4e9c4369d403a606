/* The syntax of the configuration file: reading its lines, and changing some of them. */
#ifndef SRC_JOBS_CONFIG_TEXT_H
#define SRC_JOBS_CONFIG_TEXT_H

#include "src/jobs/config/key.h"

struct setting {
    const struct job_key *key;
    char *value; /* without quotes and comment */
    size_t line; /* from 1 */
    bool is_quoted;
};

/* Starts zeroed. */
struct section {
    char job[JOB_MAX_NAME + 1]; /* empty for the defaults */
    size_t line;                /* of its heading; 0 if it has none */
    struct setting *settings;
    size_t count;
    size_t capacity;
};

/* Adds a copy of the value. */
bool section_add(struct section *section, const struct job_key *key, const char *value, size_t line,
                 struct error *err);

/* The first setting that conflicts with the key, or NULL. */
const struct setting *section_find_conflict(const struct section *section,
                                            const struct job_key *key);
void section_free(struct section *section);

/* Starts zeroed. */
struct config_text {
    struct buffer text;       /* decoded */
    struct section *sections; /* the first is always the defaults */
    size_t count;
    size_t capacity;
};

/*
 * Values are not checked. The error is the first, and names the line but not the file. The lines
 * that could be read are in `out` even then.
 */
bool config_text_parse(struct span bytes, struct config_text *out, struct error *err);
void config_text_free(struct config_text *text);

/* "" for the defaults. NULL if there is no such section. */
struct section *config_text_find(const struct config_text *text, const char *job);

/* Whether config_text_change would take this setting out. */
bool section_replaces(const struct section *changes, const struct setting *old);

/*
 * Appends the text with one job changed, or added. The settings of `changes` take the place of the
 * job's lines with the same or a conflicting key; one with an empty value only removes them. Every
 * other line stays as it is.
 */
bool config_text_change(const struct config_text *text, const struct section *changes,
                        struct buffer *out, struct error *err);

#endif
