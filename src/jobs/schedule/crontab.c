#include "src/jobs/schedule/crontab.h"

#include <stdlib.h>
#include <string.h>

#include "base/process.h"
#include "base/span.h"
#include "base/text_file.h"

#define MARK " # dedupbak job "
#define MAX_CRONTAB_SIZE (16 * MIB)

enum {
    MAX_COMMAND_LENGTH = 998 /* Debian's cron */
};

static bool run_crontab(const char *argument, struct process_exchange *exchange, struct error *err)
{
    const struct process_options options = {
        .arguments = (const char *const[]){"crontab", argument, NULL},
        .input = PROCESS_PIPE,
        .output = PROCESS_PIPE,
        .errors = PROCESS_PIPE,
    };
    struct error cause = {0};

    exchange->max_output = MAX_CRONTAB_SIZE;
    if (process_run(&options, exchange, &cause))
        return true;
    if (cause.code == ERROR_ABSENT)
        return fail(err, ERROR_ABSENT,
                    "there is no crontab program: install cron, or use --systemd");
    while (exchange->errors.length > 0 &&
           exchange->errors.data[exchange->errors.length - 1] == '\n')
        exchange->errors.length--;
    const char *said = buffer_text(&exchange->errors);
    return fail(err, cause.code, "%s%s%s", cause.message, said && said[0] ? ": " : "",
                said ? said : "");
}

/* Only these words tell an absent crontab from one that cannot be read, and must not be replaced.
 */
static bool says_there_is_none(const char *message)
{
    return strstr(message, "no crontab for") ||
           (strstr(message, "can't open") && strstr(message, "No such file"));
}

bool crontab_read(struct buffer *text, struct error *err)
{
    struct process_exchange exchange = {0};
    struct error cause = {0};
    const bool ok = run_crontab("-l", &exchange, &cause) ||
                    (exchange.output.length == 0 && says_there_is_none(cause.message)) ||
                    fail_with(err, &cause);

    buffer_free(text);
    *text = exchange.output;
    buffer_free(&exchange.errors);
    return ok;
}

bool crontab_write(struct span text, struct error *err)
{
    struct process_exchange exchange = {.input = text};
    const bool ok = run_crontab("-", &exchange, err);

    buffer_free(&exchange.output);
    buffer_free(&exchange.errors);
    return ok;
}

/* Empty for a line that is not ours. */
static struct span job_of_line(struct span line)
{
    const size_t mark = strlen(MARK);

    line = text_trim(line);
    const uint8_t *space = line.length > 0 ? memrchr(line.data, ' ', line.length) : NULL;
    const size_t start = space ? (size_t)(space + 1 - line.data) : 0;
    if (start < mark || line.data[0] == '#' || memcmp(line.data + start - mark, MARK, mark) != 0)
        return (struct span){0};
    return (struct span){line.data + start, line.length - start};
}

bool crontab_list_jobs(struct span text, struct strings *jobs, struct error *err)
{
    for (struct span line; text_next_line(&text, &line);) {
        const struct span job = job_of_line(line);
        if (job.length > 0 && !strings_add_bytes(jobs, job.data, job.length, err))
            return false;
    }
    return true;
}

bool crontab_has_trigger(struct span text, const char *job, const struct timetable *trigger,
                         bool at_any_minute)
{
    const char *times = trigger->text + (at_any_minute ? strcspn(trigger->text, " ") : 0);
    const size_t length = strlen(times);

    for (struct span line; text_next_line(&text, &line);) {
        if (!span_equal(job_of_line(line), span_of_text(job)))
            continue;
        /* A line of ours has a space, before its mark. */
        const uint8_t *start = at_any_minute ? memchr(line.data, ' ', line.length) : line.data;
        if (line.length - (size_t)(start - line.data) > length &&
            memcmp(start, times, length) == 0 && start[length] == ' ')
            return true;
    }
    return false;
}

static bool split_words(struct span line, struct strings *words, struct error *err)
{
    struct buffer word = {0};
    bool is_quoted = false;
    bool ok = true;

    for (size_t i = 0; ok && i + 1 < line.length; i++) {
        const uint8_t byte = line.data[i];
        if (byte == '\\' && (!is_quoted || line.data[i + 1] == '%')) {
            buffer_put_u8(&word, line.data[++i]);
        } else if (byte == '\'') {
            is_quoted = !is_quoted;
        } else if (is_quoted || (byte != ' ' && byte != '\t')) {
            buffer_put_u8(&word, byte);
        } else if (word.length > 0) {
            ok = buffer_ok(&word, err) && strings_add_bytes(words, word.data, word.length, err);
            buffer_reset(&word);
        }
    }
    buffer_free(&word);
    return ok;
}

bool crontab_list_words(struct span text, const char *job, struct strings *words, struct error *err)
{
    for (struct span line; text_next_line(&text, &line);)
        if (span_equal(job_of_line(line), span_of_text(job)))
            return split_words(line, words, err);
    return true;
}

/*
 * Cron ends the command at a bare %, and some crons halve a pair of backslashes while others do
 * not. Both occur only within single quotes, where an empty '' can part a backslash from what
 * follows it.
 */
static void put_escaped(struct span command, struct buffer *out)
{
    for (size_t i = 0; i < command.length; i++) {
        const uint8_t byte = command.data[i];
        if (i > 0 && command.data[i - 1] == '\\' && (byte == '\\' || byte == '%'))
            buffer_put_text(out, "''");
        if (byte == '%')
            buffer_put_u8(out, '\\');
        buffer_put_u8(out, byte);
    }
}

bool crontab_put_line(const char *job, const struct timetable *trigger, const struct launch *launch,
                      struct buffer *out, struct error *err)
{
    struct buffer command = {0};

    launch_put_command(launch, &command);
    buffer_printf(out, "%s ", trigger->text);
    const size_t start = out->length;
    put_escaped(buffer_span(&command), out);
    buffer_printf(out, MARK "%s\n", job);
    const bool ok =
        buffer_ok(&command, err) && buffer_ok(out, err) &&
        ((out->length - start <= MAX_COMMAND_LENGTH &&
          !memchr(command.data, '\n', command.length)) ||
         fail(err, ERROR_USAGE,
              "the path of this program or of its directories is too long for a crontab, or "
              "holds a line break; use --systemd"));
    buffer_free(&command);
    return ok;
}

bool crontab_replace(struct span text, const char *job, struct span line, struct buffer *out,
                     struct error *err)
{
    for (struct span old; text_next_line(&text, &old);) {
        if (span_equal(job_of_line(old), span_of_text(job))) {
            buffer_put(out, line.data, line.length);
            line.length = 0;
        } else {
            buffer_put(out, old.data, old.length);
            buffer_put_u8(out, '\n');
        }
    }
    buffer_put(out, line.data, line.length);
    return buffer_ok(out, err);
}
