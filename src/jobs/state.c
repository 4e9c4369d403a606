#include "src/jobs/state.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/home.h"
#include "base/text_file.h"

#define DIRECTORY "dedupbak/jobs"
#define TROUBLE_LABEL "trouble "
#define MAX_FILE_SIZE (64 * KIB)
#define MAX_NUMBER (INT64_C(1) << 40)

static const struct {
    const char *name;
    size_t offset;
} numbers[] = {
    {"scheduled", offsetof(struct job_state, scheduled)},
    {"started", offsetof(struct job_state, started)},
    {"outcome", offsetof(struct job_state, outcome)},
    {"saved", offsetof(struct job_state, saved)},
    {"succeeded", offsetof(struct job_state, succeeded)},
    {"troubled", offsetof(struct job_state, troubled)},
    {"slices-read", offsetof(struct job_state, slices_read)},
    {"prune-put-off", offsetof(struct job_state, prune_put_off)},
};

static bool path_of(const char *job, const char *extension, char **path, struct error *err)
{
    char below[256];

    (void)snprintf(below, sizeof below, DIRECTORY "/%s.%s", job, extension);
    return home_path(HOME_STATE, below, path, err);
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

bool job_state_load(const char *job, struct job_state *state, struct error *err)
{
    struct buffer text = {0};
    struct error cause = {0};
    char *path = NULL;
    const bool ok =
        path_of(job, "state", &path, err) && (file_load(path, MAX_FILE_SIZE, &text, &cause) ||
                                              cause.code == ERROR_ABSENT || fail_with(err, &cause));

    job_state_parse(buffer_span(&text), state);
    buffer_free(&text);
    free(path);
    return ok;
}

bool job_state_save(const char *job, const struct job_state *state, struct error *err)
{
    struct buffer text = {0};
    char *path = NULL;

    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        int64_t value;
        memcpy(&value, (const char *)state + numbers[i].offset, sizeof value);
        buffer_printf(&text, "%s %" PRId64 "\n", numbers[i].name, value);
    }
    buffer_put_text(&text, TROUBLE_LABEL);
    for (const char *at = state->trouble; *at; at++)
        buffer_put_u8(&text, *at == '\n' ? ' ' : (uint8_t)*at);
    buffer_put_u8(&text, '\n');
    const bool ok = buffer_ok(&text, err) && path_of(job, "state", &path, err) &&
                    file_replace(path, buffer_span(&text), 0600, err);
    buffer_free(&text);
    free(path);
    return ok;
}

bool job_state_remove(const char *job, struct error *err)
{
    char *path = NULL;
    const bool ok =
        path_of(job, "state", &path, err) && (unlink(path) == 0 || errno == ENOENT ||
                                              fail_errno(err, ERROR_IO, "cannot remove %s", path));

    free(path);
    return ok;
}

static bool lock_file(const char *path, const char *job, bool waits, int *fd, struct error *err)
{
    struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET};

    *fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (*fd < 0)
        return fail_errno(err, ERROR_IO, "cannot open %s", path);
    if (fcntl(*fd, waits ? F_OFD_SETLKW : F_OFD_SETLK, &lock) == 0)
        return true;
    file_release(fd);
    if (errno == EAGAIN || errno == EACCES)
        return fail(err, ERROR_LOCKED, "job %s is still running, so it was not started again", job);
    return fail_errno(err, ERROR_IO, "cannot lock %s", path);
}

bool job_lock(const char *job, bool waits, int *fd, struct error *err)
{
    char *directory = NULL;
    char *path = NULL;
    const bool ok = home_path(HOME_STATE, DIRECTORY, &directory, err) &&
                    file_make_directories(directory, 0700, err) &&
                    path_of(job, "lock", &path, err) && lock_file(path, job, waits, fd, err);

    free(path);
    free(directory);
    return ok;
}

bool job_is_running(const char *job)
{
    struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    struct error ignored = {0};
    char *path = NULL;
    int fd = path_of(job, "lock", &path, &ignored) ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    const bool is_locked = fd >= 0 && fcntl(fd, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;

    file_release(&fd);
    free(path);
    return is_locked;
}
