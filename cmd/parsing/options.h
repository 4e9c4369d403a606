/* Option tables, and the values that were given for them. */
#ifndef CMD_PARSING_OPTIONS_H
#define CMD_PARSING_OPTIONS_H

#include "base/array.h"
#include "base/time_text.h"

/* The parser checks each value by its type, so reading one cannot fail. */
enum option_type {
    OPTION_FLAG,
    OPTION_TEXT,
    OPTION_PATH, /* text that shells complete as a file name */
    OPTION_COUNT,
    OPTION_SIZE,
    OPTION_RATE,
    OPTION_DURATION,
    OPTION_AGE, /* a duration that decides what is removed */
    OPTION_PERCENT,
    OPTION_TIME,
};

/* A table ends with {0}. A row reads {OPTION("tag", OPTION_TEXT, "TAG", "..."), .repeats = true}.
 */
struct command_option {
    const char *name;       /* without the dashes */
    const char *value_name; /* NULL for a flag */
    const char *help;       /* in lower case, with no full stop */
    const char *implied;    /* makes the value optional, as --name[=VALUE], and stands in for it */
    const char *choices;    /* words for shells to offer, between spaces; not enforced */
    enum option_type type;
    char letter;  /* the short form, or 0 */
    bool repeats; /* otherwise a second, different value is an error */
    bool is_rare; /* --help lists it last */
};

/* The members that every row has. */
#define OPTION(name_, type_, value_name_, help_)                                                   \
    .name = (name_), .type = (type_), .value_name = (value_name_), .help = (help_)
#define FLAG(name_, help_) .name = (name_), .type = OPTION_FLAG, .help = (help_)

extern const struct command_option global_options[];
extern const struct command_option filter_options[];           /* --host, --tag, --source */
extern const struct command_option other_repository_options[]; /* --other-password-file */

struct option_value {
    const struct command_option *option;
    struct strings texts; /* as typed, but for a path's "~/"; "" for each use of a flag */
    uint64_t number;
    double percent;
    struct timestamp time;
};

struct option_use {
    const struct command_option *option;
    const char *text;
    const char *next_operand; /* if one was typed right after it */
};

/* Starts zeroed. */
struct options {
    struct option_value *values; /* one for each option that the command has */
    size_t count;
    size_t capacity;
    struct option_use *uses; /* in the order typed, for where the order of two options matters */
    size_t use_count;
    size_t use_capacity;
};

/* Adds a table's options, with no values yet. */
bool options_declare(struct options *options, const struct command_option *table,
                     struct error *err);

/* Records one use. ERROR_USAGE for a bad value. */
bool options_set(struct options *options, const char *name, const char *text, struct error *err);
void options_free(struct options *options);

/* NULL if the command has no such option. */
const struct option_value *options_find(const struct options *options, const char *name);

/* With these, `name` must be one of the command's options. */
bool option_given(const struct options *options, const char *name);
const char *option_text(const struct options *options, const char *name); /* NULL if not given */
const struct strings *option_list(const struct options *options, const char *name);
double option_percent(const struct options *options, const char *name, double fallback);
const struct timestamp *option_time(const struct options *options, const char *name); /* or NULL */

/* A count, a size in bytes or a duration in seconds. */
uint64_t option_number(const struct options *options, const char *name, uint64_t fallback);

/* ERROR_USAGE if both were given. */
bool options_exclude(const struct options *options, const char *one, const char *other,
                     struct error *err);

#endif
