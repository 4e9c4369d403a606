#include "src/jobs/state/state.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/checksum.h"
#include "base/file.h"
#include "base/home.h"
#include "base/text_file.h"
#include "src/jobs/config/config.h"

#define DIRECTORY "dedupbak/jobs"
#define TROUBLE_LABEL "trouble "
#define MAX_FILE_SIZE (64 * KIB)
#define MAX_LIST_SIZE (64 * MIB)
#define MAX_NUMBER (INT64_C(1) << 53)

static const struct {
    const char *name;
    size_t offset;
} numbers[] = {
    {"scheduled", offsetof(struct job_state, scheduled)},
    {"started", offsetof(struct job_state, started)},
    {"outcome", offsetof(struct job_state, outcome)},
    {"saved", offsetof(struct job_state, saved)},
    {"succeeded", offsetof(struct job_state, succeeded)},
    {"failed", offsetof(struct job_state, failed)},
    {"troubled", offsetof(struct job_state, troubled)},
    {"slices-read", offsetof(struct job_state, slices_read)},
    {"prune-put-off", offsetof(struct job_state, prune_put_off)},
    {"away", offsetof(struct job_state, away)},
    {"seconds", offsetof(struct job_state, seconds)},
    {"bytes", offsetof(struct job_state, bytes)},
    {"bytes-added", offsetof(struct job_state, bytes_added)},
    {"copied", offsetof(struct job_state, copied)},
    {"copy-failed", offsetof(struct job_state, copy_failed)},
    {"copy-away", offsetof(struct job_state, copy_away)},
    {"copy-slices-read", offsetof(struct job_state, copy_slices_read)},
};

const char *job_outcome_name(enum job_outcome outcome)
{
    static const char *const names[] = {
        [OUTCOME_OK] = "ok", [OUTCOME_ATTENTION] = "attention", [OUTCOME_FAILED] = "failed"};

    return names[outcome] ? names[outcome] : "skipped";
}

/* The file itself is not resolved, since some tools replace it by a link to each new version. */
static bool identify_config(const char *path, uint32_t *identity, struct error *err)
{
    const char *name = strrchr(path, '/') + 1;
    const size_t length = config_real_length(name);
    char *directory = strndup(path, (size_t)(name - path));
    char real[PATH_MAX];

    if (!directory)
        return fail_memory(err);
    const char *place = realpath(directory, real) ? real : directory;
    *identity = checksum(checksum(0, place, strlen(place) + 1), name, length);
    free(directory);
    return true;
}

static bool find_file(const struct job_files *files, const char *extension, char **path,
                      struct error *err)
{
    if (asprintf(path, "%s.%s", files->stem, extension) >= 0)
        return true;
    *path = NULL;
    return fail_memory(err);
}

bool job_files_find(const char *config_path, const char *job, struct job_files *files,
                    struct error *err)
{
    uint32_t identity = 0;
    char below[256];

    files->job = job;
    if (config_path && !identify_config(config_path, &identity, err))
        return false;
    (void)snprintf(below, sizeof below, DIRECTORY "/%s.%08" PRIx32, job, identity);
    return home_path(HOME_STATE, DIRECTORY, &files->directory, err) &&
           home_path(HOME_STATE, below, &files->stem, err) &&
           find_file(files, "state", &files->state, err) &&
           find_file(files, "lock", &files->lock, err);
}

void job_files_free(struct job_files *files)
{
    if (files->is_locked)
        file_release(&files->lock_fd);
    free(files->directory);
    free(files->stem);
    free(files->state);
    free(files->lock);
    *files = (struct job_files){0};
}

bool job_lock(struct job_files *files, bool waits, struct error *err)
{
    struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET};

    if (!file_make_directories(files->directory, 0700, err))
        return false;
    files->lock_fd = open(files->lock, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (files->lock_fd < 0)
        return fail_errno(err, ERROR_IO, "cannot open %s", files->lock);
    files->is_locked = fcntl(files->lock_fd, waits ? F_OFD_SETLKW : F_OFD_SETLK, &lock) == 0;
    if (files->is_locked)
        return true;
    file_release(&files->lock_fd);
    if (errno == EAGAIN || errno == EACCES)
        return fail(err, ERROR_LOCKED, "job %s is still running, so it was not started again",
                    files->job);
    return fail_errno(err, ERROR_IO, "cannot lock %s", files->lock);
}

bool job_is_running(const struct job_files *files)
{
    struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    int fd = open(files->lock, O_RDONLY | O_CLOEXEC);
    const bool is_locked = fd >= 0 && fcntl(fd, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;

    file_release(&fd);
    return is_locked;
}

static void parse_number(struct span line, struct job_state *state)
{
    char text[64];

    (void)snprintf(text, sizeof text, "%.*s", (int)line.length, (const char *)line.data);
    char *space = strchr(text, ' ');
    if (!space)
        return;
    *space = '\0';
    const int64_t value = strtoll(space + 1, NULL, 10);
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        if (strcmp(text, numbers[i].name) == 0 && value >= 0 && value < MAX_NUMBER)
            memcpy((char *)state + numbers[i].offset, &value, sizeof value);
}

void job_state_parse(struct span text, struct job_state *state)
{
    const size_t label = strlen(TROUBLE_LABEL);

    *state = (struct job_state){0};
    for (struct span line; text_next_line(&text, &line);) {
        line.length = MIN(line.length, label + sizeof state->trouble - 1);
        if (line.length >= label && memcmp(line.data, TROUBLE_LABEL, label) == 0) {
            memcpy(state->trouble, line.data + label, line.length - label);
            state->trouble[line.length - label] = '\0';
        } else {
            parse_number(line, state);
        }
    }
    if (state->outcome > OUTCOME_FAILED)
        state->outcome = OUTCOME_NONE;
}

bool job_state_load(const struct job_files *files, struct job_state *state, struct error *err)
{
    struct buffer text = {0};
    struct error cause = {0};
    const bool ok = file_load(files->state, MAX_FILE_SIZE, &text, &cause) ||
                    cause.code == ERROR_ABSENT || fail_with(err, &cause);

    job_state_parse(buffer_span(&text), state);
    buffer_free(&text);
    return ok;
}

bool job_state_save(const struct job_files *files, const struct job_state *state, struct error *err)
{
    struct buffer text = {0};

    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        int64_t value;
        memcpy(&value, (const char *)state + numbers[i].offset, sizeof value);
        buffer_printf(&text, "%s %" PRId64 "\n", numbers[i].name, value);
    }
    buffer_put_text(&text, TROUBLE_LABEL);
    for (const char *at = state->trouble; *at; at++)
        buffer_put_u8(&text, *at == '\n' ? ' ' : (uint8_t)*at);
    buffer_put_u8(&text, '\n');
    const bool ok =
        buffer_ok(&text, err) && file_replace(files->state, buffer_span(&text), 0600, err);
    buffer_free(&text);
    return ok;
}

static bool find_list(const struct job_files *files, enum job_list which, char **path,
                      struct error *err)
{
    return find_file(files, which == JOB_LIST_OWED ? "owed" : "frozen", path, err);
}

/* Each item ends in a NUL. */
bool job_list_load(const struct job_files *files, enum job_list which, struct strings *items,
                   struct error *err)
{
    struct buffer bytes = {0};
    struct error cause = {0};
    char *path;
    bool ok = find_list(files, which, &path, err) &&
              (file_load(path, MAX_LIST_SIZE, &bytes, &cause) || cause.code == ERROR_ABSENT ||
               fail_with(err, &cause));

    for (size_t at = 0, length = 0; ok && at < bytes.length; at += length + 1) {
        length = strnlen((const char *)bytes.data + at, bytes.length - at);
        ok = strings_add_bytes(items, bytes.data + at, length, err);
    }
    buffer_free(&bytes);
    free(path);
    return ok;
}

bool job_list_save(const struct job_files *files, enum job_list which, const struct strings *items,
                   struct error *err)
{
    struct buffer bytes = {0};
    char *path;

    for (size_t i = 0; i < items->count; i++)
        buffer_put(&bytes, items->items[i], strlen(items->items[i]) + 1);
    bool ok = find_list(files, which, &path, err) && buffer_ok(&bytes, err);
    if (ok && items->count > 0)
        ok = file_replace(path, buffer_span(&bytes), 0600, err);
    else if (ok && unlink(path) != 0 && errno != ENOENT)
        ok = fail_errno(err, ERROR_IO, "cannot remove %s", path);
    buffer_free(&bytes);
    free(path);
    return ok;
}
