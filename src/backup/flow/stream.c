#include "src/backup/flow/stream.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/array.h"
#include "base/clock.h"
#include "base/process.h"

/* A silent producer gives an empty segment this often, so that a failure or Ctrl-C is noticed. */
#define PATIENCE_MILLISECONDS 200
#define EXIT_POLL_MILLISECONDS 10

enum stream_phase {
    PHASE_ENTER,
    PHASE_FIRST_SEGMENT,
    PHASE_MORE_SEGMENTS,
    PHASE_LEAVE,
};

struct input_stream {
    enum stream_phase phase;
    const char *name;
    struct timestamp time;
    struct live_directory *root;
    bool has_command;
    struct process process;
    int fd;
    bool has_bytes;
};

static bool start_command(struct input_stream *stream, char *const *command,
                          const char *command_name, struct error *err)
{
    const struct process_options options = {
        .arguments = (const char *const *)command, .name = command_name, .output = PROCESS_PIPE};

    stream->has_command = process_start(&options, &stream->process, err);
    stream->fd = stream->process.output;
    return stream->has_command;
}

bool input_stream_open(const char *name, char *const *command, const char *command_name,
                       struct timestamp time, struct input_stream **out, struct error *err)
{
    struct input_stream *stream = malloc(sizeof *stream);

    if (!stream)
        return fail_memory(err);
    *stream = (struct input_stream){
        .name = name, .time = time, .root = live_directory_root(-1), .fd = STDIN_FILENO};
    if (!(stream->root || fail_memory(err)) ||
        (command && !start_command(stream, command, command_name, err))) {
        input_stream_free(stream);
        return false;
    }
    /* A larger pipe lets the producer work on while a batch is away. */
    (void)fcntl(stream->fd, F_SETPIPE_SZ, (int)MIB);
    *out = stream;
    return true;
}

void input_stream_free(struct input_stream *stream)
{
    if (!stream)
        return;
    if (stream->has_command)
        process_stop(&stream->process);
    live_directory_release(stream->root);
    free(stream);
}

static const char *producer_name(const struct input_stream *stream)
{
    return stream->has_command ? stream->process.name : "standard input";
}

/* A command may close its output long before it ends, and waiting for it must not block. */
static bool is_producer_done(const struct input_stream *stream)
{
    siginfo_t info = {0};

    return !stream->has_command ||
           waitid(P_PID, (id_t)stream->process.pid, &info, WEXITED | WNOHANG | WNOWAIT) != 0 ||
           info.si_pid != 0;
}

static bool read_some(struct input_stream *stream, struct batch *batch, bool *has_ended,
                      struct error *err)
{
    struct pollfd watched = {.fd = stream->fd, .events = POLLIN};
    /* An interruption is noticed only between batches, and a trickle may take hours to fill one. */
    const uint64_t deadline = clock_milliseconds() + PATIENCE_MILLISECONDS;

    while (batch->length < batch->capacity && !*has_ended && clock_milliseconds() < deadline) {
        const int ready = poll(&watched, 1, PATIENCE_MILLISECONDS);
        if (ready == 0)
            break;

        const ssize_t count = ready < 0 ? -1
                                        : read(stream->fd, batch->data + batch->length,
                                               batch->capacity - batch->length);
        if (count < 0)
            return errno == EINTR || errno == EAGAIN ||
                   fail_errno(err, ERROR_SOURCE, "cannot read from %s", producer_name(stream));
        if (count == 0 && !is_producer_done(stream)) {
            (void)poll(NULL, 0, EXIT_POLL_MILLISECONDS);
            break;
        }
        batch->length += (size_t)count;
        *has_ended = count == 0;
        stream->has_bytes |= count > 0;
    }
    return true;
}

static bool check_end(struct input_stream *stream, struct error *err)
{
    if ((!stream->has_command || process_finish(&stream->process, err)) &&
        (stream->has_bytes ||
         fail(err, ERROR_SOURCE, "nothing came from %s", producer_name(stream))))
        return true;
    error_prefix(err, "no snapshot was saved");
    return false;
}

static struct sighting invent(const struct input_stream *stream, enum sighting_kind kind,
                              uint32_t mode)
{
    return (struct sighting){
        .kind = kind,
        .is_source = kind == SIGHTING_LEAF,
        .is_image = kind == SIGHTING_LEAF,
        .parent = kind == SIGHTING_LEAF ? stream->root : NULL,
        .name = kind == SIGHTING_LEAF ? stream->name : "",
        .status = {.mtime = stream->time, .mode = mode, .uid = geteuid(), .gid = getegid()},
    };
}

static bool fill_segment(struct input_stream *stream, struct batch *batch, struct error *err)
{
    const struct sighting file = invent(stream, SIGHTING_LEAF, S_IFREG | 0600);
    struct segment *segment = &batch->segment;

    batch->is_segment = true;
    *segment = (struct segment){.is_first = stream->phase == PHASE_FIRST_SEGMENT, .fd = -1};
    if (!read_some(stream, batch, &segment->is_last, err) ||
        (segment->is_last && !check_end(stream, err)))
        return false;
    stream->phase = segment->is_last ? PHASE_LEAVE : PHASE_MORE_SEGMENTS;
    return batch_add(batch, &file, &(struct task){.kind = TASK_READ}, err);
}

bool input_stream_fill(struct input_stream *stream, struct batch *batch, bool *is_last,
                       struct error *err)
{
    if (stream->phase != PHASE_ENTER && stream->phase != PHASE_LEAVE)
        return fill_segment(stream, batch, err);
    *is_last = stream->phase == PHASE_LEAVE;
    stream->phase = PHASE_FIRST_SEGMENT;

    struct sighting root =
        invent(stream, *is_last ? SIGHTING_LEAVE : SIGHTING_ENTER, S_IFDIR | 0755);
    /* The stream says nothing of what else belongs where it is restored to. */
    root.is_partial = true;
    return batch_add(batch, &root, &(struct task){.kind = TASK_NONE}, err);
}
