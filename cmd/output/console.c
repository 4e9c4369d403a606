#include "cmd/output/console.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#include "base/array.h"
#include "cmd/output/display.h"
#include "cmd/output/json.h"
#include "cmd/output/progress.h"

enum {
    REDRAW_MILLISECONDS = 100,
    JSON_PROGRESS_MILLISECONDS = 500,
    INDENT = 2,
    DEFAULT_COLUMNS = 80,
    MAX_COLUMNS = 160,
};

static struct {
    pthread_mutex_t lock;
    enum notice_level least;
    bool output_has_color;
    bool errors_have_color;
    bool is_within_line; /* of results */
    bool shows_progress;
    bool speaks_json;   /* on standard error */
    int output_failure; /* the errno of the first lost write */
    atomic_llong next_redraw;
    struct progress_meter meter;
} console = {.lock = PTHREAD_MUTEX_INITIALIZER};

static bool is_capable_terminal(int fd)
{
    const char *kind = getenv("TERM");

    return isatty(fd) && !(kind && strcmp(kind, "dumb") == 0);
}

static bool takes_color(int fd)
{
    const char *refusal = getenv("NO_COLOR");

    return is_capable_terminal(fd) && !(refusal && *refusal);
}

static size_t columns_of(int fd, size_t fallback)
{
    struct winsize window;

    return ioctl(fd, TIOCGWINSZ, &window) == 0 && window.ws_col > INDENT ? window.ws_col : fallback;
}

size_t console_columns(void)
{
    return columns_of(STDOUT_FILENO, SIZE_MAX);
}

bool console_open(struct error *err)
{
    /* Read-only for standard output, so that results which go nowhere are an error. */
    static const int modes[] = {O_RDONLY, O_RDONLY, O_WRONLY};

    for (int fd = 0; fd < (int)COUNT_OF(modes); fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", modes[fd]) != fd)
            return fail_errno(err, ERROR_IO, "cannot open /dev/null");
    setvbuf(stderr, NULL, _IOLBF, 0);
    console.output_has_color = takes_color(STDOUT_FILENO);
    console.errors_have_color = takes_color(STDERR_FILENO);
    return true;
}

static void write_styled(FILE *out, enum style style, const char *text)
{
    static const int codes[] = {
        [STYLE_BOLD] = 1,    [STYLE_DIM] = 2,   [STYLE_RED] = 31,  [STYLE_GREEN] = 32,
        [STYLE_YELLOW] = 33, [STYLE_BLUE] = 34, [STYLE_CYAN] = 36,
    };
    const bool is_styled = style != STYLE_PLAIN && *text &&
                           (out == stdout ? console.output_has_color : console.errors_have_color);

    if (is_styled)
        fprintf(out, "\033[%dm", codes[style]);
    display_write(out, text);
    if (is_styled)
        fputs("\033[0m", out);
}

/* `used` columns of the first line are taken. Ends the last line. */
static void write_wrapped(FILE *out, const char *text, size_t used, size_t columns)
{
    for (;; used = INDENT) {
        const char *end = text + display_fit(text, columns - MIN(used, columns));
        while (text < end)
            fputs(display_next(&text).text, out);
        text += strspn(text, " ");
        putc('\n', out);
        if (!*text)
            return;
        fprintf(out, "%*s", INDENT, "");
    }
}

/* Takes the lock, and the terminal from the progress line. */
static void acquire(void)
{
    pthread_mutex_lock(&console.lock);
    if (console.shows_progress) {
        fputs("\r\033[K", stderr);
        fflush(stderr);
        console.shows_progress = false;
    }
}

static void release(void)
{
    pthread_mutex_unlock(&console.lock);
}

void console_clear_progress(void)
{
    acquire();
    release();
}

/* stdio keeps no errno, so call this straight after writing. */
static void note_output_failure(void)
{
    if (!console.output_failure && ferror(stdout))
        console.output_failure = errno ? errno : EIO;
}

static void write_result(enum style style, const char *text, bool ends_line)
{
    acquire();
    if (text)
        write_styled(stdout, style, text);
    else if (!console.output_failure)
        console.output_failure = ENOMEM;
    if (ends_line)
        putchar('\n');
    console.is_within_line = !ends_line;
    note_output_failure();
    release();
}

PRINTF_LIKE(3, 0)
static void format_result(enum style style, bool ends_line, const char *format, va_list arguments)
{
    char *text;

    if (vasprintf(&text, format, arguments) < 0)
        text = NULL;
    write_result(style, text, ends_line);
    free(text);
}

void print_line(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    format_result(STYLE_PLAIN, true, format, arguments);
    va_end(arguments);
}

void print_part(enum style style, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    format_result(style, false, format, arguments);
    va_end(arguments);
}

void print_end(void)
{
    write_result(STYLE_PLAIN, "", true);
}

void print_paragraph(const char *format, ...)
{
    va_list arguments;
    char *text;

    va_start(arguments, format);
    const int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length < 0) {
        write_result(STYLE_PLAIN, NULL, true);
        return;
    }
    acquire();
    write_wrapped(stdout, text, 0, columns_of(STDOUT_FILENO, DEFAULT_COLUMNS));
    note_output_failure();
    release();
    free(text);
}

bool console_output_ok(struct error *err)
{
    pthread_mutex_lock(&console.lock);
    note_output_failure();
    const int failure = console.output_failure;
    release();
    errno = failure;
    return !failure || fail_errno(err, ERROR_IO, "cannot write to standard output");
}

bool console_finish(struct error *err)
{
    console_clear_progress();
    fflush(stdout);
    return console_output_ok(err);
}

static struct json start_json_line(const char *type)
{
    struct json line = {.out = stderr, .is_one_line = true};

    json_object(&line, NULL);
    json_string(&line, "type", type);
    return line;
}

/* Only a terminal gets broken lines: in a log or a pipe, a message stays one line to search. */
static void write_message(const char *type, enum style style, const char *label, const char *text)
{
    acquire();
    /* Keeps the order where both streams go to one file. */
    if (!console.is_within_line && fflush(stdout) != 0)
        note_output_failure();
    if (console.speaks_json) {
        struct json line = start_json_line(type);
        json_string(&line, "message", text);
        json_end(&line);
    } else {
        write_styled(stderr, style, label);
        write_wrapped(stderr, text, strlen(label), columns_of(STDERR_FILENO, SIZE_MAX));
    }
    release();
}

static void show_notice(void *context, enum notice_level level, const char *text)
{
    static const char *const types[] = {
        [NOTICE_DETAIL] = "detail", [NOTICE_INFO] = "info", [NOTICE_WARNING] = "warning"};

    (void)context;
    if (level >= console.least)
        write_message(types[level], STYLE_YELLOW, level == NOTICE_WARNING ? "warning: " : "", text);
}

static bool reader_has_left(void)
{
    struct pollfd output = {.fd = STDOUT_FILENO};

    return poll(&output, 1, 0) > 0 && (output.revents & (POLLERR | POLLHUP));
}

void console_print_error(const struct error *failure)
{
    if (failure->system_code != EPIPE || !reader_has_left())
        write_message("error", STYLE_RED, "dedupbak: ", failure->message);
}

static bool is_in_background(void)
{
    const pid_t foreground = tcgetpgrp(STDERR_FILENO);

    return foreground > 0 && foreground != getpgrp();
}

static void draw_progress(const struct progress *progress)
{
    const size_t columns = columns_of(STDERR_FILENO, DEFAULT_COLUMNS);
    char line[MAX_COLUMNS];

    progress_format(&console.meter, progress, line, MIN(columns, sizeof line));
    fputs("\r", stderr);
    display_write(stderr, line);
    fputs("\033[K", stderr);
    fflush(stderr);
    console.shows_progress = true;
}

static void put_total(struct json *line, const char *key, uint64_t total)
{
    if (total > 0)
        json_number(line, key, total);
    else
        json_null(line, key);
}

static void write_json_progress(const struct progress *progress)
{
    struct json line = start_json_line("progress");

    json_string(&line, "activity", progress->activity);
    json_number(&line, "bytes_done", progress->bytes_done);
    put_total(&line, "bytes_total", progress->bytes_total);
    json_number(&line, "items_done", progress->items_done);
    put_total(&line, "items_total", progress->items_total);
    json_real(&line, "seconds",
              round(1000 * (console.meter.sampled - console.meter.started)) / 1000);
    json_end(&line);
}

static void show_progress(void *context, const struct progress *progress)
{
    struct timespec time;

    (void)context;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
    const long long now = time.tv_sec * 1000LL + time.tv_nsec / 1000000;
    long long due = atomic_load(&console.next_redraw);
    const int pause = console.speaks_json ? JSON_PROGRESS_MILLISECONDS : REDRAW_MILLISECONDS;
    if (now < due || !atomic_compare_exchange_strong(&console.next_redraw, &due, now + pause))
        return;
    pthread_mutex_lock(&console.lock);
    progress_sample(&console.meter, progress, (double)now / 1000);
    /* A terminal gets nothing at the first call, so that quick work does not flicker. */
    if (console.speaks_json)
        write_json_progress(progress);
    else if (due != 0 && !console.is_within_line && !is_in_background())
        draw_progress(progress);
    release();
}

void console_use_json(void)
{
    console.speaks_json = true;
}

struct observer console_observer(enum notice_level least, bool wants_progress)
{
    const bool shows =
        console.speaks_json || (wants_progress && is_capable_terminal(STDERR_FILENO));

    console.least = least;
    return (struct observer){
        .notice = show_notice,
        .progress = shows ? show_progress : NULL,
    };
}
