/* Finding, making and opening repositories. */
#include "cmd/session/session.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/home.h"
#include "base/secret.h"
#include "cmd/parsing/remarks.h"
#include "cmd/session/session_password.h"
#include "src/jobs/config/config.h"
#include "store/location.h"

enum {
    DEFAULT_WAIT_SECONDS = 30 * 60,
    MAX_THREADS = 1024,
    READER_CACHE_BYTES = 32 << 20,
};

struct store_init session_default_init(void)
{
    return (struct store_init){
        .chunker = CHUNKER_RABIN,
        .chunk_size = CHUNKER_DEFAULT_AVERAGE,
        .compression = COMPRESSION_DEFAULT,
        .digest = DIGEST_DCF,
        .parity_per_mille = -1,
    };
}

static bool locate_by_configuration(struct session *session, struct error *err)
{
    struct config config = {0};
    bool ok = config_load(&config, err);

    if (ok && config.defaults.repository.location) {
        ok = home_expand(config.defaults.repository.location, &session->location, err);
    } else if (ok) {
        session->is_default = true;
        ok = home_path(HOME_DATA, "dedupbak/repo", &session->location, err);
    }
    config_free(&config);
    return ok;
}

static bool choose_location(struct session *session, struct error *err)
{
    const char *const candidates[] = {
        session->first ? NULL : option_text(&session->call->options, "repo"),
        session->settings.location,
        getenv("DEDUPBAK_REPO"),
    };

    for (size_t i = 0; i < COUNT_OF(candidates); i++)
        if (candidates[i] && *candidates[i])
            return home_expand(candidates[i], &session->location, err);
    return locate_by_configuration(session, err);
}

bool session_locate(struct session *session, struct invocation *call,
                    const struct session_settings *settings, struct error *err)
{
    const struct options *options = &call->options;
    const uint64_t threads = option_number(options, "threads", 0);
    struct error homeless = {0};

    session->call = call;
    if (settings)
        session->settings = *settings;
    if (threads > MAX_THREADS)
        return fail(err, ERROR_USAGE, "--threads: %" PRIu64 " is too many; the most is %d", threads,
                    MAX_THREADS);
    if (!choose_location(session, err))
        return false;
    /* A user with no home goes without, and the store says so where it matters. */
    (void)home_path(HOME_CACHE, "dedupbak", &session->cache_directory, &homeless);
    (void)home_path(HOME_STATE, "dedupbak/repositories", &session->memory_directory, &homeless);
    if (homeless.code == ERROR_NO_MEMORY)
        return fail_with(err, &homeless);
    const uint64_t wait = session->settings.wait_seconds;
    session->store_options = (struct store_options){
        .location = session->location,
        .cache_directory = session->cache_directory,
        .memory_directory = session->memory_directory,
        .threads = (unsigned)threads,
        .wait_seconds = option_number(options, "wait", wait ? wait : DEFAULT_WAIT_SECONDS),
        .digest = session->settings.digest,
        .digest_memory = session->settings.digest_memory,
        .upload_limit = option_number(options, "limit-upload", session->settings.upload_limit),
        .download_limit =
            option_number(options, "limit-download", session->settings.download_limit),
        .observer = call->observer,
    };
    return true;
}

bool session_create(struct session *session, const struct store_init *init, struct error *err)
{
    struct store_init with_password = *init;

    with_password.password = session->password;
    if (!store_create(&session->store_options, &with_password, &session->store, err))
        return false;
    session->is_unlocked = true;
    session_release_password(session);
    return true;
}

static bool create_default(struct session *session, struct error *err)
{
    const struct observer *observer = session->call->observer;
    const struct store_init init = session_default_init();
    struct error cause = {0};

    if (!session_take_supplied_password(session, err))
        return false;
    if (!session_create(session, &init, &cause)) {
        /* Another first backup won the race. */
        if (cause.system_code == EEXIST)
            return store_open(&session->store_options, &session->store, err);
        return fail_with(err, &cause);
    }
    observer_notice(observer, NOTICE_INFO, "Created the default repository at %s",
                    store_location(session->store));
    observer_notice(observer, NOTICE_INFO, "%s",
                    store_has_password(session->store)
                        ? "It is encrypted with the password that you gave. Keep that safe."
                        : "It has no password. To set one, run 'dedupbak key add'.");
    return true;
}

static bool uses(const struct job *job, const char *location)
{
    const char *const places[] = {job->repository.location, job->copy.location};

    for (size_t i = 0; i < COUNT_OF(places); i++)
        if (places[i] && config_same_place(places[i], location))
            return true;
    return false;
}

/* The first job that saves to the session's repository, or NULL. */
static const struct job *find_user(const struct session *session, const struct config *config)
{
    for (size_t i = 0; i < config->count; i++)
        if (uses(&config->jobs[i], session->location) ||
            (session->is_default && !config->jobs[i].repository.location))
            return &config->jobs[i];
    return NULL;
}

static const struct job *find_job_elsewhere(const struct config *config)
{
    for (size_t i = 0; i < config->count; i++)
        if (config->jobs[i].repository.location)
            return &config->jobs[i];
    return NULL;
}

/*
 * Whoever has a job most likely means its repository, and must not be told to make another: on an
 * empty mount point, that would fill the wrong disk.
 */
static bool explain_missing(const struct session *session, const struct config *config,
                            const struct error *cause, struct error *err)
{
    const struct job *job =
        session->is_default ? find_job_elsewhere(config) : find_user(session, config);
    const char *doubts = location_is_remote(session->location)
                             ? "the name"
                             : "the name and that its disk is mounted";

    if (session->is_default && job)
        return fail(err, cause->code,
                    "there is no repository at %s; for that of job %s, give --repo %s",
                    session->location, job->name, job->repository.location);
    if (session->is_default)
        return fail(err, cause->code,
                    "there is no repository at %s yet; 'dedupbak backup DIR' makes it, and --repo "
                    "names another",
                    session->location);
    if (job)
        return fail(err, cause->code, "%s; job %s uses it, so check %s", cause->message, job->name,
                    doubts);
    return fail(err, cause->code,
                "%s; check %s; if there never was one, 'dedupbak init REPO' makes it",
                cause->message, doubts);
}

/* It may be left from a first try, and long out of date. */
static void remark_on_default(const struct session *session, const struct config *config)
{
    const struct job *job = find_job_elsewhere(config);

    if (job && !find_user(session, config))
        observer_notice(session->call->observer, NOTICE_WARNING,
                        "using the default repository; for that of job %s, give --repo %s",
                        job->name, job->repository.location);
}

static bool open_store(struct session *session, struct error *err)
{
    struct config config = {0};
    struct error cause = {0};
    struct error ignored = {0};
    bool ok = store_open(&session->store_options, &session->store, &cause);

    if (!ok && cause.code != ERROR_NO_REPOSITORY)
        return fail_with(err, &cause);
    if ((!ok || session->is_default) && !config_load(&config, &ignored))
        config_free(&config);
    if (!ok)
        ok = session->is_default && session->settings.creates_default
                 ? create_default(session, err)
                 : explain_missing(session, &config, &cause, err);
    if (ok && session->is_default)
        remark_on_default(session, &config);
    config_free(&config);
    return ok;
}

bool session_open(struct session *session, struct invocation *call,
                  const struct session_settings *settings, struct error *err)
{
    if (!session->first)
        remark_on_command_line(call);
    return session_locate(session, call, settings, err) && open_store(session, err) &&
           (session->is_unlocked || session_obtain_password(session, err));
}

bool session_open_other(struct session *other, const struct session *first, const char *location,
                        struct error *err)
{
    const struct session_settings settings = {
        .location = location,
        .upload_limit = first->settings.upload_limit,
        .download_limit = first->settings.download_limit,
        .never_prompts = first->settings.never_prompts,
    };

    if (!*location)
        return fail(err, ERROR_USAGE, "the other repository's name is empty");
    other->first = first;
    return session_open(other, first->call, &settings, err) && session_unlock(other, err);
}

bool session_attach(struct session *session, enum store_access access, struct error *err)
{
    return session_unlock(session, err) && store_attach(session->store, access, err);
}

bool session_start(struct session *session, struct invocation *call, enum store_access access,
                   struct error *err)
{
    return session_open(session, call, NULL, err) && session_attach(session, access, err);
}

bool session_browse(struct session *session, struct invocation *call, struct error *err)
{
    return session_open(session, call, NULL, err) && session_load(session, err) &&
           session_attach(session, STORE_READ, err) &&
           store_reader_new(session->store, READER_CACHE_BYTES, &session->reader, err);
}

void session_close(struct session *session)
{
    catalog_free(&session->catalog);
    if (session->reader)
        store_reader_free(session->reader);
    if (session->store)
        store_close(session->store);
    secret_free(session->password);
    strings_free(&session->sources);
    free(session->location);
    free(session->cache_directory);
    free(session->memory_directory);
    *session = (struct session){0};
}
