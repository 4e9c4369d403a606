#include "src/jobs/schedule/timer.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/hex.h"
#include "base/home.h"
#include "base/process.h"
#include "base/span.h"
#include "base/text_file.h"

#define UNITS "systemd/user/"
#define WANTED UNITS "timers.target.wants/"
#define MAX_UNIT_SIZE MIB
#define HEADING "# Written by 'dedupbak schedule add', which replaces it.\n[Unit]\n"

/* Starts zeroed. */
struct units {
    char timer_name[JOB_MAX_NAME + 32];
    char *service;
    char *timer;
    char *link;
    char *link_directory;
};

static bool find_unit(const char *folder, const char *job, const char *type, char **path,
                      struct error *err)
{
    char below[256];

    (void)snprintf(below, sizeof below, "%sdedupbak-%s.%s", folder, job, type);
    return home_path(HOME_CONFIG, below, path, err);
}

static bool find_units(const char *job, struct units *units, struct error *err)
{
    (void)snprintf(units->timer_name, sizeof units->timer_name, "dedupbak-%s.timer", job);
    return find_unit(UNITS, job, "service", &units->service, err) &&
           find_unit(UNITS, job, "timer", &units->timer, err) &&
           find_unit(WANTED, job, "timer", &units->link, err) &&
           home_path(HOME_CONFIG, WANTED, &units->link_directory, err);
}

static void units_free(struct units *units)
{
    free(units->service);
    free(units->timer);
    free(units->link);
    free(units->link_directory);
}

/* systemd expands % everywhere, and $ in the arguments of a command. */
static void put_word(struct buffer *out, const char *word, bool is_argument)
{
    buffer_put_u8(out, '"');
    for (; *word; word++) {
        const uint8_t byte = (uint8_t)*word;
        if (byte == '%' || (byte == '$' && is_argument))
            buffer_printf(out, "%c%c", byte, byte);
        else if (byte < ' ' || byte > '~' || byte == '"' || byte == '\\')
            buffer_printf(out, "\\x%02x", byte);
        else
            buffer_put_u8(out, byte);
    }
    buffer_put_u8(out, '"');
}

static bool is_plain_path(const char *path)
{
    for (; *path; path++)
        if (*path < ' ' || *path > '~' || strchr("\"'\\$", *path))
            return false;
    return true;
}

static void put_service(const char *job, const struct launch *launch, struct buffer *out)
{
    buffer_printf(out, HEADING "Description=dedupbak job %s\n\n[Service]\nType=oneshot\n", job);
    for (size_t i = 0; i < launch->environment.count; i++) {
        buffer_put_text(out, "Environment=");
        put_word(out, launch->environment.items[i], false);
        buffer_put_u8(out, '\n');
    }
    buffer_put_text(out, "ExecStart=");
    /* systemd refuses quotes and the like in the path of a program, but not in an argument. */
    if (!is_plain_path(launch->arguments.items[0]))
        buffer_put_text(out, "/bin/sh -c 'exec \"$$0\" \"$$@\"' ");
    for (size_t i = 0; i < launch->arguments.count; i++) {
        put_word(out, launch->arguments.items[i], true);
        buffer_put_u8(out, i + 1 < launch->arguments.count ? ' ' : '\n');
    }
}

static void put_timer(const char *job, const struct timetable *trigger, struct buffer *out)
{
    buffer_printf(out, HEADING "Description=Timer of dedupbak job %s\n\n[Timer]\n", job);
    timetable_put_calendar(trigger, out);
    buffer_put_text(out, "Persistent=true\n\n[Install]\nWantedBy=timers.target\n");
}

/* `unit` may be NULL. */
static bool systemctl(const char *verb, const char *unit)
{
    const struct process_options options = {
        .arguments = (const char *const[]){"systemctl", "--user", verb, unit, NULL},
        .input = PROCESS_NULL,
        .output = PROCESS_NULL,
        .errors = PROCESS_NULL,
    };
    struct process_exchange exchange = {0};
    struct error ignored = {0};

    return process_run(&options, &exchange, &ignored);
}

static bool remove_file(const char *path, struct error *err)
{
    return unlink(path) == 0 || errno == ENOENT ||
           fail_errno(err, ERROR_IO, "cannot remove %s", path);
}

bool timer_install(const char *job, const struct timetable *trigger, const struct launch *launch,
                   const struct observer *observer, struct error *err)
{
    struct units units = {0};
    struct buffer service = {0};
    struct buffer timer = {0};

    put_service(job, launch, &service);
    put_timer(job, trigger, &timer);
    const bool ok =
        buffer_ok(&service, err) && buffer_ok(&timer, err) && find_units(job, &units, err) &&
        file_make_directories(units.link_directory, 0755, err) &&
        file_replace(units.service, buffer_span(&service), 0644, err) &&
        file_replace(units.timer, buffer_span(&timer), 0644, err) && remove_file(units.link, err) &&
        (symlink(units.timer, units.link) == 0 ||
         fail_errno(err, ERROR_IO, "cannot make the link %s", units.link));
    if (ok && !(systemctl("daemon-reload", NULL) && systemctl("restart", units.timer_name)))
        observer_notice(observer, NOTICE_WARNING,
                        "the timer is enabled, but systemd could not be made to start it now; run "
                        "'systemctl --user start %s' in a login session",
                        units.timer_name);
    buffer_free(&service);
    buffer_free(&timer);
    units_free(&units);
    return ok;
}

bool timer_remove(const char *job, struct error *err)
{
    struct units units = {0};
    bool ok = find_units(job, &units, err);

    if (ok && access(units.timer, F_OK) == 0) {
        (void)systemctl("stop", units.timer_name);
        ok = remove_file(units.link, err) && remove_file(units.service, err) &&
             remove_file(units.timer, err);
        (void)systemctl("daemon-reload", NULL);
    }
    units_free(&units);
    return ok;
}

bool timer_is_installed(const char *job)
{
    struct units units = {0};
    struct error ignored = {0};
    const bool found = find_units(job, &units, &ignored) && access(units.link, F_OK) == 0;

    units_free(&units);
    return found;
}

/* Appends the lines of a unit that set `key`. */
static bool read_key(const char *job, const char *type, const char *key, struct buffer *out,
                     struct error *err)
{
    struct buffer text = {0};
    char *path = NULL;
    const bool ok =
        find_unit(UNITS, job, type, &path, err) && text_file_load(path, MAX_UNIT_SIZE, &text, err);
    struct span rest = buffer_span(&text);

    for (struct span line; ok && text_next_line(&rest, &line);)
        if (line.length >= strlen(key) && memcmp(line.data, key, strlen(key)) == 0)
            buffer_put(out, line.data, line.length + 1);
    buffer_free(&text);
    free(path);
    return ok && buffer_ok(out, err);
}

bool timer_has_trigger(const char *job, const struct timetable *trigger)
{
    struct buffer wanted = {0};
    struct buffer found = {0};
    struct error ignored = {0};

    timetable_put_calendar(trigger, &wanted);
    const bool fits = !buffer_ok(&wanted, &ignored) ||
                      !read_key(job, "timer", "OnCalendar=", &found, &ignored) ||
                      span_equal(buffer_span(&wanted), buffer_span(&found));
    buffer_free(&wanted);
    buffer_free(&found);
    return fits;
}

/* Undoes put_word, from after the opening quote. Gives what follows the closing one. */
static const char *take_word(const char *at, struct buffer *word)
{
    while (*at && *at != '"') {
        uint8_t byte = (uint8_t)*at++;
        if (byte == '\\' && at[0] == 'x' && at[1] && at[2] &&
            hex_decode(&byte, 1, (const char[]){at[1], at[2], '\0'}))
            at += 3;
        else if ((byte == '%' || byte == '$') && *at == (char)byte)
            at++;
        buffer_put_u8(word, byte);
    }
    return at + (*at == '"');
}

bool timer_list_words(const char *job, struct strings *words, struct error *err)
{
    struct buffer line = {0};
    struct buffer word = {0};
    const char *at = read_key(job, "service", "ExecStart=", &line, err) ? buffer_text(&line) : NULL;
    bool ok = at || fail_memory(err);

    while (ok && (at = strchr(at, '"'))) {
        buffer_reset(&word);
        at = take_word(at + 1, &word);
        const char *text = buffer_text(&word);
        ok = text ? strings_add(words, text, err) : fail_memory(err);
    }
    buffer_free(&line);
    buffer_free(&word);
    return ok;
}
