/*
 * A command's way into a repository: where it is, its password, and its snapshots.
 *
 *   struct session session = {0};
 *   const bool ok = session_start(&session, call, STORE_READ, err) && work(session.store, err);
 *   session_close(&session);
 */
#ifndef CMD_SESSION_SESSION_H
#define CMD_SESSION_SESSION_H

#include "cmd/parsing/command.h"
#include "src/snapshot/catalog.h"

/* For a command's `details`. */
#define SNAPSHOT_OPERAND_HELP                                                                      \
    "SNAPSHOT is an ID or its first digits, latest, latest~N, or a date or time."

/*
 * What a job, or the command, says of the repository. Any member may be NULL or 0. It ranks below
 * the command line's options and above the environment.
 */
struct session_settings {
    const char *location;
    const char *password_file;
    const char *password_command;
    enum digest_kind digest;
    uint64_t digest_memory;
    uint64_t upload_limit;
    uint64_t download_limit;
    uint64_t wait_seconds;
    bool creates_default; /* makes the default repository if that is meant and is missing */
    bool never_prompts;
    bool keeps_password; /* in `password`, for commands that this one runs */
};

/* Starts zeroed. Close it whether or not opening succeeded. */
struct session {
    struct store *store;
    struct store_reader *reader;   /* for listings and recipes, after session_browse */
    struct catalog catalog;        /* the live snapshots, once loaded */
    struct snapshot_filter filter; /* from filter_options, once loaded, if the command has them */

    /* The rest is the session's own. */
    struct invocation *call;
    const struct session *first; /* of a second repository, else NULL */
    struct session_settings settings;
    struct store_options store_options;
    char *location;
    char *cache_directory;
    char *memory_directory;
    char *password;
    struct strings sources;
    bool is_default;
    bool expects_password; /* of a repository that has none */
    bool is_unlocked;
    bool has_catalog;
    bool has_named_series; /* the user was told that there are several */
};

/* session_open, session_unlock and session_attach. */
bool session_start(struct session *session, struct invocation *call, enum store_access access,
                   struct error *err);

/* For reading: opens, loads the snapshots, attaches (in the order store_attach asks) and makes
 * `reader`. */
bool session_browse(struct session *session, struct invocation *call, struct error *err);

/*
 * Opens the store and gets its password. One that is typed is tried at once, so that the later
 * steps never prompt and can run on any thread. `settings` may be NULL; its strings are borrowed.
 */
bool session_open(struct session *session, struct invocation *call,
                  const struct session_settings *settings, struct error *err);

/* Does nothing the second time. Wipes the password, unless a second repository may need it. */
bool session_unlock(struct session *session, struct error *err);

/* Unlocks first, if that is still to do. */
bool session_attach(struct session *session, enum store_access access, struct error *err);

/* Sets `catalog` and `filter`. Unlocks first, if that is still to do. */
bool session_load(struct session *session, struct error *err);

/* A damaged record has no known time, so it may be the one that "latest" or a date stands for. */
bool session_choice_is_certain(const struct catalog *catalog, const char *choice,
                               const struct snapshot *chosen);

/*
 * Finds a SNAPSHOT operand under the filter. Loads first, if that is still to do. A choice that is
 * not certain is warned of, and makes the exit status 3.
 */
bool session_select(struct session *session, const char *choice, const struct snapshot **out,
                    struct error *err);

/* Says so if `chosen` is of another day, series or machine than was probably meant. */
void session_remark_on_choice(struct session *session, const char *choice,
                              const struct snapshot *chosen);

/* For when nothing passed the filter: names each part of it that no snapshot has. */
void session_explain_filter(const struct session *session);

void session_warn_if_incomplete(const struct session *session, const struct snapshot *snapshot);

/*
 * Opens and unlocks a second repository, for a command that has other_repository_options: with
 * --other-password-file, else the configuration's password for it, else that of `first`, else a
 * prompt. It is not attached.
 */
bool session_open_other(struct session *other, const struct session *first, const char *location,
                        struct error *err);

/*
 * The first step of session_open, alone: sets `location`, `is_default` and `store_options`, and
 * touches no repository.
 */
bool session_locate(struct session *session, struct invocation *call,
                    const struct session_settings *settings, struct error *err);

/* Sets `password` from the options, the settings or the environment, if any of them gives one. */
bool session_take_supplied_password(struct session *session, struct error *err);

/* Makes a repository at the location, under `password` if that is set, and leaves it unlocked. */
bool session_create(struct session *session, const struct store_init *init, struct error *err);

/* What `init` chooses when it is given no options. */
struct store_init session_default_init(void);

struct session_advice {
    char text[512];
};

/* "dedupbak WORDS", with the --repo that was typed: without it, advice would act on another
 * repository. */
struct session_advice session_advice(const struct session *session, const char *words);

void session_close(struct session *session);

#endif
