/* Where a repository's password comes from, and unlocking with it. */
#include "cmd/session/session_password.h"

#include <stdlib.h>
#include <string.h>

#include "base/home.h"
#include "base/secret.h"
#include "cmd/session/password.h"
#include "src/jobs/config/config.h"

/* Any member may be NULL or empty. */
struct password_source {
    const char *text;
    const char *file;
    const char *command;
};

static bool is_set(const char *text)
{
    return text && *text;
}

static bool is_given(struct password_source source)
{
    return is_set(source.text) || is_set(source.file) || is_set(source.command);
}

/* Leaves `out` as it is if the source gives nothing. */
static bool read_source(struct password_source source, char **out, struct error *err)
{
    if (is_set(source.text))
        return (*out = strdup(source.text)) != NULL || fail_memory(err);
    if (!is_set(source.file))
        return !is_set(source.command) || secret_from_command(source.command, out, err);
    char *path = NULL;
    const bool ok = home_expand(source.file, &path, err) && secret_from_file(path, out, err);
    free(path);
    return ok;
}

/* The options, else the settings, else the environment. */
static struct password_source chosen_source(const struct session *session)
{
    const struct options *options = &session->call->options;
    const struct password_source typed = {NULL, option_text(options, "password-file"),
                                          option_text(options, "password-command")};
    const struct password_source set = {NULL, session->settings.password_file,
                                        session->settings.password_command};
    const struct password_source inherited = {session->call->environment_password,
                                              getenv("DEDUPBAK_PASSWORD_FILE"),
                                              getenv("DEDUPBAK_PASSWORD_COMMAND")};

    return is_given(typed) ? typed : is_given(set) ? set : inherited;
}

/* A broken configuration must not bar the way to a repository that was named without it. */
static bool take_configured(struct session *session, struct error *err)
{
    struct config config = {0};
    struct error cause = {0};
    const struct repository_access *access = NULL;

    if (config_load(&config, &cause))
        access = config_find_access(&config, session->location);
    else
        observer_notice(session->call->observer, NOTICE_WARNING, "%s", cause.message);
    const bool ok = !access || read_source((struct password_source){NULL, access->password_file,
                                                                    access->password_command},
                                           &session->password, err);
    config_free(&config);
    return ok;
}

bool session_take_supplied_password(struct session *session, struct error *err)
{
    return (session->password || read_source(chosen_source(session), &session->password, err)) &&
           (session->password || take_configured(session, err));
}

static bool may_open_other(const struct session *session)
{
    return options_find(&session->call->options, "other-password-file") != NULL;
}

static const char *other_password_file(const struct session *session)
{
    return may_open_other(session) ? option_text(&session->call->options, "other-password-file")
                                   : NULL;
}

void session_release_password(struct session *session)
{
    if (session->settings.keeps_password || (may_open_other(session) && !session->first))
        return;
    secret_free(session->password);
    session->password = NULL;
}

/* Spaces count in a password, and an editor does not show one at the end of a file's line. */
static bool unlock_with(const struct session *session, const char *offered, struct error *err)
{
    struct error cause = {0};

    if (store_unlock(session->store, offered, &cause))
        return true;
    const size_t length = offered ? strlen(offered) : 0;
    if (cause.code == ERROR_PASSWORD && length > 0 && offered[length - 1] == ' ')
        return fail(err, cause.code, "%s; the one given ends with a space, which counts",
                    cause.message);
    return fail_with(err, &cause);
}

bool session_unlock(struct session *session, struct error *err)
{
    const char *offered = !session->password && session->expects_password ? "" : session->password;

    if (!session->is_unlocked && !unlock_with(session, offered, err))
        return false;
    session->is_unlocked = true;
    session_release_password(session);
    return true;
}

/* A wrong password is no failure here: the store stays locked, and the password is dropped. */
static bool try_password(struct session *session, struct error *err)
{
    struct error cause = {0};

    if (session_unlock(session, &cause))
        return true;
    secret_free(session->password);
    session->password = NULL;
    return cause.code == ERROR_PASSWORD || fail_with(err, &cause);
}

static bool ask_and_unlock(struct session *session, struct error *err)
{
    const struct observer *observer = session->call->observer;
    const char *location = store_location(session->store);
    char question[512];

    if (session->settings.never_prompts || !password_can_ask())
        return fail(err, ERROR_PASSWORD, "the repository at %s needs %s", location,
                    session->first ? "a password of its own: give --other-password-file"
                                   : "a password: give --password-file or --password-command, or "
                                     "set DEDUPBAK_PASSWORD");
    snprintf(question, sizeof question, "Password for %.400s: ", location);
    for (int attempt = 1; attempt < PASSWORD_ATTEMPTS; attempt++) {
        if (!password_ask(question, observer, &session->password, err) ||
            !try_password(session, err))
            return false;
        if (session->is_unlocked)
            return true;
        observer_notice(observer, NOTICE_WARNING, "wrong password; try again");
    }
    return password_ask(question, observer, &session->password, err) &&
           session_unlock(session, err);
}

static bool obtain_other(struct session *other, struct error *err)
{
    const struct session *first = other->first;
    const struct password_source own = {.file = other_password_file(other)};
    const struct password_source shared =
        first->password ? (struct password_source){.text = first->password} : chosen_source(first);

    if (!read_source(own, &other->password, err) ||
        (!other->password && !take_configured(other, err)))
        return false;
    if (other->password)
        return true;
    if (!read_source(shared, &other->password, err) ||
        (other->password && !try_password(other, err)))
        return false;
    return other->is_unlocked || ask_and_unlock(other, err);
}

static bool is_configured(const char *location)
{
    struct config config = {0};
    struct error ignored = {0};
    const bool found = config_load(&config, &ignored) && config_find_access(&config, location);

    config_free(&config);
    return found;
}

/*
 * Whoever names a password believes that there is one, and the store tells them otherwise. No
 * command is run for that, since it may prompt.
 */
static bool offer_unneeded(struct session *session, struct error *err)
{
    const struct session *first = session->first;
    struct password_source source = chosen_source(session);

    session->expects_password = is_given(source) || is_configured(session->location) ||
                                (first && (first->password || other_password_file(session)));
    source.command = NULL;
    return first || session->password || read_source(source, &session->password, err);
}

bool session_obtain_password(struct session *session, struct error *err)
{
    if (!store_has_password(session->store))
        return offer_unneeded(session, err);
    if (session->first)
        return obtain_other(session, err);
    return session_take_supplied_password(session, err) &&
           (session->password || ask_and_unlock(session, err));
}
