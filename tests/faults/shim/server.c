/*
 * Loading dedupbak and starting OpenSSL cost several times what a small command does. So the loaded
 * program waits here, before its main function, and forks for each command that is asked for.
 *
 * A request is a 32-bit length and so many bytes of NUL-ended words: additions to the environment,
 * an empty word, and the arguments. The answer is the 32-bit status from waitpid. The command's
 * output goes to the files "stdout" and "stderr". With FAULT_COLD, each starts OpenSSL by itself.
 */
#include <execinfo.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/faults/shim/shim.h"

enum {
    MAX_REQUEST = 8192,
    MAX_ARGUMENTS = 64,
    HANG_SECONDS = 120,
};

typedef int main_function(int count, char **arguments, char **environment);

static main_function *program_main;

static bool receive(void *bytes, size_t length)
{
    for (size_t done = 0; done < length;) {
        const ssize_t count = read(STDIN_FILENO, (char *)bytes + done, length - done);
        if (count <= 0)
            return false;
        done += (size_t)count;
    }
    return true;
}

static void redirect(int fd, const char *path, int flags)
{
    const int opened = open(path, flags, 0600);

    if (opened < 0 || dup2(opened, fd) < 0 || close(opened) != 0)
        abort();
}

static int run_command(char *program, char *word, const char *end)
{
    static char *arguments[MAX_ARGUMENTS + 1];
    int count = 0;

    for (; *word; word += strlen(word) + 1)
        putenv(word);
    arguments[count++] = program;
    for (word++; word < end && count < MAX_ARGUMENTS; word += strlen(word) + 1)
        arguments[count++] = word;
    redirect(STDIN_FILENO, "/dev/null", O_RDONLY);
    redirect(STDOUT_FILENO, "stdout", O_WRONLY | O_CREAT | O_TRUNC);
    redirect(STDERR_FILENO, "stderr", O_WRONLY | O_CREAT | O_TRUNC);
    alarm(HANG_SECONDS);
    fault_arm();

    const int status = program_main(count, arguments, environ);
    fault_disarm();
    return status;
}

static int serve(int count, char **arguments, char **environment)
{
    static char request[MAX_REQUEST];
    uint32_t length;
    void *frame;

    (void)count;
    (void)environment;
    unsetenv("LD_PRELOAD");
    (void)backtrace(&frame, 1); /* which loads a library on first use */
    if (!getenv("FAULT_COLD"))
        libraries_warm_up();
    while (receive(&length, sizeof length) && length < MAX_REQUEST && receive(request, length)) {
        const pid_t child = fork();
        int status;
        if (child == 0)
            return run_command(arguments[0], request, request + length);
        if (child < 0 || waitpid(child, &status, 0) != child ||
            write(STDOUT_FILENO, &status, sizeof status) != sizeof status)
            return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}

WRAP(int, __libc_start_main,
     (main_function * entry, int count, char **arguments, void *init, void *fini, void *loader_fini,
      void *stack_end))
{
    program_main = entry;
    return REAL(__libc_start_main)(serve, count, arguments, init, fini, loader_fini, stack_end);
}
