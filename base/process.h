/* Child processes. A child starts with no signal blocked, and SIGPIPE at its default. */
#ifndef BASE_PROCESS_H
#define BASE_PROCESS_H

#include <sys/types.h>

#include "base/buffer.h"

enum process_stream {
    PROCESS_INHERIT,
    PROCESS_NULL,
    PROCESS_PIPE,
    PROCESS_SOCKET,    /* a socket pair, so that send(MSG_NOSIGNAL) and shutdown work */
    PROCESS_TO_STDERR, /* for output: our own standard error */
};

struct process_options {
    const char *const *arguments;   /* ends with NULL; the first is looked up in PATH */
    const char *const *environment; /* "NAME=value", ending with NULL; NULL for ours */
    const char *directory;          /* NULL for ours */
    const char *name;               /* for messages; NULL for the first argument */
    enum process_stream input;
    enum process_stream output;
    enum process_stream errors;
    bool without_terminal; /* in a session of its own, so that it cannot prompt */
};

/* The arguments that run a shell command. */
#define PROCESS_SHELL(command) ((const char *const[]){"/bin/sh", "-c", (command), NULL})

struct process {
    pid_t pid; /* 0 when there is no child to wait for */
    /* Our ends of the pipes and sockets, else -1. Close one early with file_release. */
    int input;
    int output;
    int errors;
    char name[128];
};

/* ERROR_ABSENT if there is no such program. After a failure, process_stop does nothing. */
bool process_start(const struct process_options *options, struct process *process,
                   struct error *err);

/* Closes our ends and waits. ERROR_FAILED, naming the status or signal, unless it exited with 0. */
bool process_finish(struct process *process, struct error *err);

/* Closes our ends and ends the child: SIGTERM, then SIGKILL. Does nothing if `pid` is 0. */
void process_stop(struct process *process);

/* What passes through the pipes of process_run. Starts zeroed; the caller frees the buffers. */
struct process_exchange {
    struct span input;
    size_t max_output; /* more is an error */
    struct buffer output;
    struct buffer errors; /* the first few KiB */
    int status; /* the exit status, 128 + the signal, or -1 if it did not run to its end */
};

/* Starts a child, serves all its pipes at once, and ends as process_finish does. */
bool process_run(const struct process_options *options, struct process_exchange *exchange,
                 struct error *err);

/* Appends `word` so that a POSIX shell reads it as one word, quoted only if need be. */
void process_quote(struct buffer *command, const char *word);

#endif
