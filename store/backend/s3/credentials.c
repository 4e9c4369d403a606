#include "store/backend/s3/credentials.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/crypto.h"
#include "base/file.h"
#include "base/process.h"
#include "base/span.h"
#include "base/text_file.h"
#include "store/backend/s3/profile.h"

enum {
    MAX_OUTPUT = 64 << 10,
    MAX_COMPLAINT = 400,
    WATCH_MILLISECONDS = 200,
    /* Someone may have to type a code, or touch a key. */
    TIMEOUTS_OF_PATIENCE = 5,
    RENEW_AHEAD_MILLISECONDS = 15 * 60 * MILLISECONDS_PER_SECOND,
    LEAST_REST_MILLISECONDS = 500,
    MAX_LIFETIME_SECONDS = INT32_MAX,
};

bool s3_credentials_init(struct s3_credentials *credentials, const struct s3_config *config,
                         const struct network *network, struct error *err)
{
    char *const *settings = config->settings;
    const struct s3_keys fixed = {settings[S3_ACCESS_KEY], settings[S3_SECRET_KEY],
                                  settings[S3_SESSION_TOKEN], 0};

    *credentials = (struct s3_credentials){.network = network, .mutex = PTHREAD_MUTEX_INITIALIZER};
    if (!settings[S3_PROCESS]) {
        credentials->renew_at = UINT64_MAX;
        return s3_keys_copy(&credentials->keys, &fixed, err);
    }
    if (profile_split_words(span_of_text(settings[S3_PROCESS]), &credentials->command, err) &&
        (credentials->command.count > 0 || fail(err, ERROR_USAGE, "it names no program")))
        return true;
    error_prefix(err, "credential_process");
    return false;
}

void s3_credentials_free(struct s3_credentials *credentials)
{
    strings_free(&credentials->command);
    s3_keys_free(&credentials->keys);
}

/* Never grows `kept`, so that no copy of a secret is left behind. What does not fit is dropped. */
static bool read_some(int *fd, struct buffer *kept, struct error *err)
{
    uint8_t bytes[4096];
    const ssize_t count = read(*fd, bytes, sizeof bytes);

    if (count < 0)
        return errno == EINTR || fail_errno(err, ERROR_FAILED, "cannot read its output");
    if (count == 0)
        file_release(fd);
    buffer_put(kept, bytes, MIN((size_t)count, kept->capacity - kept->length));
    crypto_wipe(bytes, sizeof bytes);
    return true;
}

/* Unlike process_run it gives up, since nobody watches a scheduled job hang. */
static bool collect(const struct network *network, struct process *process, struct buffer *output,
                    struct buffer *errors, struct error *err)
{
    const uint64_t patience = TIMEOUTS_OF_PATIENCE * network->timeout;
    const uint64_t began = clock_milliseconds();

    /* A daemon that it leaves behind may keep its standard error open. */
    for (int ready = 0; process->output >= 0 || (process->errors >= 0 && ready > 0);) {
        struct pollfd ends[] = {{process->output, POLLIN, 0}, {process->errors, POLLIN, 0}};
        if ((ready = poll(ends, COUNT_OF(ends), WATCH_MILLISECONDS)) < 0 && errno != EINTR)
            return fail_errno(err, ERROR_FAILED, "cannot wait for it");
        if ((ends[0].revents && !read_some(&process->output, output, err)) ||
            (ends[1].revents && !read_some(&process->errors, errors, err)) ||
            (ready <= 0 && !observer_continue(network->observer, err)))
            return false;
        if (clock_milliseconds() - began >= patience)
            return fail(err, ERROR_FAILED, "%s has not ended in %u s", process->name,
                        (unsigned)(patience / MILLISECONDS_PER_SECOND));
    }
    return true;
}

static bool fail_with_complaint(const struct error *cause, struct buffer *errors, struct error *err)
{
    struct span said = buffer_span(errors);

    for (size_t i = 0; i < errors->length; i++)
        errors->data[i] = MAX(errors->data[i], ' ');
    said = text_trim(said);
    if (cause->code == ERROR_INTERRUPTED || cause->code == ERROR_NO_MEMORY)
        return fail_with(err, cause);
    /* Not ERROR_ABSENT, which would be taken to speak of an object. */
    return fail(err, ERROR_FAILED, "the credential_process failed: %s%s%.*s", cause->message,
                said.length ? ": " : "", (int)MIN(said.length, MAX_COMPLAINT),
                said.length ? (const char *)said.data : "");
}

static bool run_command(const struct s3_credentials *credentials, struct s3_keys *keys,
                        struct error *err)
{
    const struct strings *words = &credentials->command;
    const char **arguments = calloc(words->count + 1, sizeof *arguments);
    struct process process = {0};
    struct buffer output = {0};
    struct buffer errors = {0};
    struct error cause = {0};

    if (!arguments)
        return fail_memory(err);
    memcpy(arguments, words->items, words->count * sizeof *arguments);
    /* Our standard input may be the data to back up. */
    const struct process_options options = {.arguments = arguments,
                                            .input = PROCESS_NULL,
                                            .output = PROCESS_PIPE,
                                            .errors = PROCESS_PIPE};
    const bool ok =
        (buffer_reserve(&output, MAX_OUTPUT, &cause) &&
         buffer_reserve(&errors, MAX_COMPLAINT, &cause) &&
         process_start(&options, &process, &cause) &&
         collect(credentials->network, &process, &output, &errors, &cause) &&
         process_finish(&process, &cause) && s3_keys_parse(buffer_span(&output), keys, &cause)) ||
        fail_with_complaint(&cause, &errors, err);
    process_stop(&process);
    if (output.data)
        crypto_wipe(output.data, output.capacity);
    buffer_free(&output);
    buffer_free(&errors);
    free(arguments);
    return ok;
}

/* A quarter of an hour before they expire, as the AWS CLI does, or halfway if that is later. */
static void plan_renewal(struct s3_credentials *credentials)
{
    const uint64_t now = clock_milliseconds();
    const uint64_t left = credentials->expires_at - MIN(now, credentials->expires_at);

    credentials->renew_at =
        now + MAX(left - MIN(left / 2, RENEW_AHEAD_MILLISECONDS), LEAST_REST_MILLISECONDS);
}

static enum outcome renew(struct s3_credentials *credentials, int64_t now, struct error *err)
{
    const uint64_t began = clock_milliseconds();
    struct s3_keys fresh = {0};
    struct error cause = {0};

    if (run_command(credentials, &fresh, &cause)) {
        const int64_t lifetime = fresh.expiration ? fresh.expiration - now : MAX_LIFETIME_SECONDS;
        s3_keys_free(&credentials->keys);
        credentials->keys = fresh;
        credentials->expires_at =
            began + (uint64_t)MIN(MAX(lifetime, 0), MAX_LIFETIME_SECONDS) * MILLISECONDS_PER_SECOND;
    } else {
        s3_keys_free(&fresh);
        if (clock_milliseconds() >= credentials->expires_at) {
            error_copy(err, &cause);
            /* One that has worked may only be cut off from its network, as we may be. */
            return credentials->keys.access && cause.code == ERROR_FAILED ? OUTCOME_TRANSIENT
                                                                          : OUTCOME_FAILED;
        }
        observer_notice(credentials->network->observer, NOTICE_DETAIL,
                        "%s; going on with the keys at hand", cause.message);
    }
    plan_renewal(credentials);
    return OUTCOME_DONE;
}

enum outcome s3_credentials_get(struct s3_credentials *credentials, int64_t now,
                                struct s3_keys *keys, struct error *err)
{
    enum outcome outcome = OUTCOME_DONE;

    pthread_mutex_lock(&credentials->mutex);
    if (clock_milliseconds() >= credentials->renew_at)
        outcome = renew(credentials, now, err);
    if (outcome == OUTCOME_DONE && !s3_keys_copy(keys, &credentials->keys, err))
        outcome = OUTCOME_FAILED;
    pthread_mutex_unlock(&credentials->mutex);
    return outcome;
}

bool s3_credentials_distrust(struct s3_credentials *credentials, const struct s3_keys *refused)
{
    const struct s3_keys *keys = &credentials->keys;

    if (credentials->command.count == 0)
        return false;
    pthread_mutex_lock(&credentials->mutex);
    /* Unless another thread has renewed them since. */
    if (strcmp(keys->access, refused->access) == 0 && strcmp(keys->secret, refused->secret) == 0 &&
        (!keys->token || !refused->token || strcmp(keys->token, refused->token) == 0))
        credentials->renew_at = credentials->expires_at = 0;
    pthread_mutex_unlock(&credentials->mutex);
    return true;
}
