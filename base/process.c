#include "base/process.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/array.h"
#include "base/file.h"

enum {
    STREAM_COUNT = 3,
    KEPT_ERROR_BYTES = 4096,
    STOP_POLL_MILLISECONDS = 5,
    STOP_POLLS = 400,
};

/* With a standard stream of ours closed, a new descriptor could land where the child's must go. */
static bool move_above_standard(int *fd)
{
    if (*fd >= STREAM_COUNT)
        return true;
    const int moved = fcntl(*fd, F_DUPFD_CLOEXEC, STREAM_COUNT);
    file_release(fd);
    *fd = moved;
    return moved >= 0;
}

/* Gives an errno value, as the posix_spawn functions do. */
static int arrange_stream(posix_spawn_file_actions_t *actions, int target, enum process_stream kind,
                          int *ours, int *theirs)
{
    const bool is_input = target == STDIN_FILENO;
    int ends[2];

    if (kind == PROCESS_INHERIT)
        return 0;
    if (kind == PROCESS_NULL)
        return posix_spawn_file_actions_addopen(actions, target, "/dev/null", O_RDWR, 0);
    if (kind == PROCESS_TO_STDERR)
        return posix_spawn_file_actions_adddup2(actions, STDERR_FILENO, target);
    if (kind == PROCESS_PIPE ? pipe2(ends, O_CLOEXEC)
                             : socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends))
        return errno;
    *ours = ends[is_input];
    *theirs = ends[!is_input];
    if (!move_above_standard(ours) || !move_above_standard(theirs))
        return errno;
    return posix_spawn_file_actions_adddup2(actions, *theirs, target);
}

static int spawn(const struct process_options *options, const posix_spawn_file_actions_t *actions,
                 pid_t *pid)
{
    posix_spawnattr_t attributes;
    sigset_t signals;
    int code = posix_spawnattr_init(&attributes);

    if (code != 0)
        return code;
    sigemptyset(&signals);
    posix_spawnattr_setsigmask(&attributes, &signals);
    sigaddset(&signals, SIGPIPE);
    sigaddset(&signals, SIGXFSZ);
    posix_spawnattr_setsigdefault(&attributes, &signals);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF |
                                              (options->without_terminal ? POSIX_SPAWN_SETSID : 0));
    code = posix_spawnp(pid, options->arguments[0], actions, &attributes,
                        (char *const *)options->arguments,
                        options->environment ? (char *const *)options->environment : environ);
    posix_spawnattr_destroy(&attributes);
    return code;
}

static int arrange_and_spawn(const struct process_options *options, struct process *process)
{
    const enum process_stream kinds[] = {options->input, options->output, options->errors};
    int *ours[] = {&process->input, &process->output, &process->errors};
    int theirs[] = {-1, -1, -1};
    posix_spawn_file_actions_t actions;
    int code = posix_spawn_file_actions_init(&actions);

    if (code != 0)
        return code;
    for (int i = 0; code == 0 && i < STREAM_COUNT; i++)
        code = arrange_stream(&actions, i, kinds[i], ours[i], &theirs[i]);
    if (code == 0 && options->directory)
        code = posix_spawn_file_actions_addchdir_np(&actions, options->directory);
    if (code == 0)
        code = spawn(options, &actions, &process->pid);
    for (int i = 0; i < STREAM_COUNT; i++)
        file_release(&theirs[i]);
    posix_spawn_file_actions_destroy(&actions);
    return code;
}

static void close_ends(struct process *process)
{
    file_release(&process->input);
    file_release(&process->output);
    file_release(&process->errors);
}

bool process_start(const struct process_options *options, struct process *process,
                   struct error *err)
{
    *process = (struct process){.input = -1, .output = -1, .errors = -1};
    (void)snprintf(process->name, sizeof process->name, "%s",
                   options->name ? options->name : options->arguments[0]);
    const int code = arrange_and_spawn(options, process);
    if (code == 0)
        return true;
    process->pid = 0;
    close_ends(process);
    errno = code;
    return fail_errno(err, code == ENOENT ? ERROR_ABSENT : ERROR_FAILED, "cannot run %s",
                      process->name);
}

static bool reap(struct process *process, int *status)
{
    pid_t result;

    do
        result = waitpid(process->pid, status, 0);
    while (result < 0 && errno == EINTR);
    process->pid = 0;
    return result > 0;
}

static bool finish(struct process *process, int *shell_status, struct error *err)
{
    int status;

    if (process->pid == 0)
        return fail(err, ERROR_FAILED, "%s is not running", process->name);
    close_ends(process);
    if (!reap(process, &status))
        return fail_errno(err, ERROR_FAILED, "cannot wait for %s", process->name);
    if (WIFSIGNALED(status)) {
        *shell_status = 128 + WTERMSIG(status);
        return fail(err, ERROR_FAILED, "%s was ended by signal %d (%s)", process->name,
                    WTERMSIG(status), strsignal(WTERMSIG(status)));
    }
    *shell_status = WEXITSTATUS(status);
    return *shell_status == 0 ||
           fail(err, ERROR_FAILED, "%s exited with status %d", process->name, *shell_status);
}

bool process_finish(struct process *process, struct error *err)
{
    int status;

    return finish(process, &status, err);
}

void process_stop(struct process *process)
{
    int status;

    if (process->pid == 0)
        return;
    close_ends(process);
    (void)kill(process->pid, SIGTERM);
    for (int i = 0; i < STOP_POLLS; i++) {
        if (waitpid(process->pid, &status, WNOHANG) != 0) {
            process->pid = 0;
            return;
        }
        (void)poll(NULL, 0, STOP_POLL_MILLISECONDS);
    }
    (void)kill(process->pid, SIGKILL);
    (void)reap(process, &status);
}

/* A child that stops reading has its say through its exit status. */
static bool feed(struct process *process, struct span *input, struct error *err)
{
    const ssize_t count =
        send(process->input, input->data, input->length, MSG_NOSIGNAL | MSG_DONTWAIT);

    if (count < 0 && (errno == EINTR || errno == EAGAIN))
        return true;
    if (count < 0 && errno != EPIPE && errno != ECONNRESET)
        return fail_errno(err, ERROR_IO, "cannot write to %s", process->name);
    if (count > 0)
        *input = (struct span){input->data + count, input->length - (size_t)count};
    if (count < 0 || input->length == 0)
        file_release(&process->input);
    return true;
}

/* Keeps at most `limit` bytes, and drops the rest. */
static bool drain(const char *name, int *fd, struct buffer *kept, size_t limit, struct error *err)
{
    uint8_t bytes[16384];
    const ssize_t count = read(*fd, bytes, sizeof bytes);

    if (count < 0)
        return errno == EINTR || fail_errno(err, ERROR_IO, "cannot read from %s", name);
    if (count == 0)
        file_release(fd);
    buffer_put(kept, bytes, MIN((size_t)count, limit - kept->length));
    return buffer_ok(kept, err);
}

static bool serve_pipes(struct process *process, struct process_exchange *exchange,
                        struct error *err)
{
    const size_t limit = MIN(exchange->max_output, SIZE_MAX - 1) + 1;
    const char *name = process->name;
    struct span input = exchange->input;

    while (process->input >= 0 || process->output >= 0 || process->errors >= 0) {
        struct pollfd ends[] = {
            {process->input, POLLOUT, 0},
            {process->output, POLLIN, 0},
            {process->errors, POLLIN, 0},
        };
        if (poll(ends, COUNT_OF(ends), -1) < 0 && errno != EINTR)
            return fail_errno(err, ERROR_IO, "cannot wait for %s", name);
        if ((ends[0].revents && !feed(process, &input, err)) ||
            (ends[1].revents && !drain(name, &process->output, &exchange->output, limit, err)) ||
            (ends[2].revents &&
             !drain(name, &process->errors, &exchange->errors, KEPT_ERROR_BYTES, err)))
            return false;
        if (exchange->output.length > exchange->max_output)
            return fail(err, ERROR_FAILED, "%s printed more than %zu bytes", name,
                        exchange->max_output);
    }
    return true;
}

bool process_run(const struct process_options *options, struct process_exchange *exchange,
                 struct error *err)
{
    struct process_options adjusted = *options;
    struct process process;

    /* Writing to a socket can fail without SIGPIPE. */
    if (adjusted.input == PROCESS_PIPE)
        adjusted.input = PROCESS_SOCKET;
    exchange->status = -1;
    buffer_reset(&exchange->output);
    buffer_reset(&exchange->errors);
    const bool ok = process_start(&adjusted, &process, err) &&
                    serve_pipes(&process, exchange, err) &&
                    finish(&process, &exchange->status, err);
    process_stop(&process);
    return ok;
}

void process_quote(struct buffer *command, const char *word)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._-+:,@";

    if (word[0] && word[strspn(word, plain)] == '\0') {
        buffer_put_text(command, word);
        return;
    }
    buffer_put_u8(command, '\'');
    for (; *word; word++) {
        if (*word == '\'')
            buffer_put_text(command, "'\\''");
        else
            buffer_put_u8(command, (uint8_t)*word);
    }
    buffer_put_u8(command, '\'');
}
