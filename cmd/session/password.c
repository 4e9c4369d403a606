#include "cmd/session/password.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

#include "base/crypto.h"
#include "base/file.h"
#include "base/secret.h"
#include "cmd/output/console.h"
#include "cmd/output/display.h"

enum {
    MAX_TYPED = 4096, /* a terminal's longest line */
    POLL_MILLISECONDS = 100,
};

bool password_take_from_environment(char **out, struct error *err)
{
    char *value = getenv("DEDUPBAK_PASSWORD");

    *out = NULL;
    if (!value)
        return true;
    if (*value && !(*out = strdup(value)))
        return fail_memory(err);
    /* /proc/PID/environ would go on showing these bytes. */
    crypto_wipe(value, strlen(value));
    unsetenv("DEDUPBAK_PASSWORD");
    return true;
}

/* Standard input may be a pipe of data while a person still watches standard error. */
static int open_terminal(void)
{
    const bool is_attended = isatty(STDIN_FILENO) || isatty(STDERR_FILENO);
    const int fd = is_attended ? open("/dev/tty", O_RDWR | O_CLOEXEC) : -1;

    return fd < 0 && isatty(STDIN_FILENO) ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0) : fd;
}

bool password_can_ask(void)
{
    int fd = open_terminal();
    const bool is_open = fd >= 0;

    file_release(&fd);
    return is_open;
}

static bool read_line(int fd, const struct observer *observer, char line[MAX_TYPED],
                      struct error *err)
{
    for (size_t length = 0; observer_continue(observer, err);) {
        struct pollfd input = {.fd = fd, .events = POLLIN};
        const int ready = poll(&input, 1, POLL_MILLISECONDS);
        if (ready == 0 || (ready < 0 && errno == EINTR))
            continue;
        const ssize_t got = ready < 0 ? -1 : file_read(fd, line + length, 1);
        if (got < 0)
            return fail_errno(err, ERROR_PASSWORD, "cannot read a password from the terminal");
        if (got == 0)
            return fail(err, ERROR_PASSWORD, "no password was typed");
        if (line[length] == '\n') {
            line[length] = '\0';
            return true;
        }
        if (++length == MAX_TYPED)
            return fail(err, ERROR_PASSWORD, "the password is too long");
    }
    return false;
}

static bool show(int fd, const char *question)
{
    while (*question) {
        const struct glyph glyph = display_next(&question);
        if (!file_write(fd, glyph.text, strlen(glyph.text)))
            return false;
    }
    return true;
}

static bool converse(int fd, const char *question, const struct observer *observer,
                     char line[MAX_TYPED], struct error *err)
{
    struct termios saved;

    if (fd < 0 || tcgetattr(fd, &saved) != 0)
        return fail_errno(err, ERROR_PASSWORD, "cannot ask for a password");
    struct termios silent = saved;
    silent.c_lflag = (saved.c_lflag | ICANON) & ~(tcflag_t)(ECHO | ECHONL);
    if (tcsetattr(fd, TCSADRAIN, &silent) != 0)
        return fail_errno(err, ERROR_PASSWORD, "cannot turn off the terminal's echo");
    const bool ok = show(fd, question)
                        ? read_line(fd, observer, line, err)
                        : fail_errno(err, ERROR_PASSWORD, "cannot ask for a password");
    /* After an interruption, half a password must not reach the shell. */
    tcsetattr(fd, ok ? TCSADRAIN : TCSAFLUSH, &saved);
    file_write(fd, "\n", 1);
    return ok;
}

bool password_ask(const char *question, const struct observer *observer, char **out,
                  struct error *err)
{
    char line[MAX_TYPED];
    int fd = open_terminal();

    console_clear_progress();
    const bool ok = converse(fd, question, observer, line, err);
    *out = ok ? strdup(line) : NULL;
    crypto_wipe(line, sizeof line);
    file_release(&fd);
    return ok && (*out || fail_memory(err));
}

/* Sets `objection` if the answers will not do. */
static bool ask_twice(const struct observer *observer, char **out, const char **objection,
                      struct error *err)
{
    char *again = NULL;

    if (!password_ask("New password: ", observer, out, err))
        return false;
    *objection = "the password is empty";
    if (!**out)
        return true;
    const bool ok = password_ask("The same again: ", observer, &again, err);
    *objection = ok && strcmp(*out, again) == 0 ? NULL : "the two passwords differ";
    secret_free(again);
    return ok;
}

bool password_ask_new(const struct observer *observer, char **out, struct error *err)
{
    for (int attempt = 1;; attempt++) {
        const char *objection = NULL;
        const bool ok = ask_twice(observer, out, &objection, err);
        if (ok && !objection)
            return true;
        secret_free(*out);
        *out = NULL;
        if (!ok || attempt == PASSWORD_ATTEMPTS)
            return ok && fail(err, ERROR_PASSWORD, "%s", objection);
        observer_notice(observer, NOTICE_WARNING, "%s; try again", objection);
    }
}
