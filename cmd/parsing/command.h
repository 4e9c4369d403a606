/*
 * What a command declares, and what it is run with. cmd/commands/NAME.c defines
 * `const struct command NAME_command`, whose tables feed the parser, --help and the completions.
 */
#ifndef CMD_PARSING_COMMAND_H
#define CMD_PARSING_COMMAND_H

#include "base/observer.h"
#include "cmd/output/json.h"
#include "cmd/output/status.h"
#include "cmd/parsing/options.h"

/* The headings of `dedupbak --help`. */
enum command_group {
    GROUP_BACKUP,   /* backing up and restoring */
    GROUP_BROWSE,   /* seeing what is there */
    GROUP_TRANSFER, /* archives and copies */
    GROUP_SCHEDULE, /* jobs */
    GROUP_UPKEEP,   /* looking after a repository */
    GROUP_OTHER,
    COMMAND_GROUPS,
};

enum {
    COMMAND_MAX_TABLES = 5
};

#define OPERANDS_UNLIMITED SIZE_MAX

struct invocation;

struct command {
    const char *name;
    const char *summary; /* one line in lower case, with no full stop */
    enum command_group group;
    const char *operands; /* such as "SNAPSHOT [PATH...]", a line for each form; may be NULL */
    const char *details;  /* for --help, in lines of at most 80 columns; may be NULL */
    size_t min_operands;
    size_t max_operands;
    bool operands_are_files;     /* so that shells complete them */
    const char *operand_choices; /* likewise, between spaces; may be NULL */
    /* Its own table and shared ones. The global options need not be named. */
    const struct command_option *options[COMMAND_MAX_TABLES];
    /* Ends with NULL. Each has its own options and `run`, and then this command has neither. */
    const struct command *const *subcommands;
    /* On failure `main` prints the error, and its code decides the exit status. */
    bool (*run)(struct invocation *call, struct error *err);
};

struct invocation {
    const struct command *command;
    const struct command *parent; /* of a subcommand, else NULL */
    struct options options;
    char **operands; /* ends with NULL */
    size_t operand_count;
    bool has_dashes;               /* "--" was given */
    size_t operands_before_dashes; /* all of them, if it was not */
    struct json *json;             /* NULL without --json; with it, print no text results */
    bool is_quiet;                 /* -q: print no summary, only what was asked for */
    bool is_verbose;
    const struct observer *observer;
    /* DEDUPBAK_PASSWORD, which is gone from the environment so that no child inherits it. */
    char *environment_password;
    enum status status; /* the exit status if `run` succeeds: set it for exit 3 or 4 */
};

#endif
