#include "src/jobs/config/text.h"

#include <ini.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/text_file.h"
#include "src/jobs/config/value.h"

#define NO_STATEMENT "expected 'key = value' or '[job NAME]', each on one line of its own"

enum {
    INIH_CUTS_SECTIONS_AT = 49
};

bool section_add(struct section *section, const struct job_key *key, const char *value, size_t line,
                 struct error *err)
{
    if (!array_reserve(&section->settings, &section->capacity, section->count + 1,
                       sizeof *section->settings, err))
        return false;
    char *copy = strdup(value);
    if (!copy)
        return fail_memory(err);
    section->settings[section->count++] = (struct setting){.key = key, .value = copy, .line = line};
    return true;
}

const struct setting *section_find_conflict(const struct section *section,
                                            const struct job_key *key)
{
    for (size_t i = 0; i < section->count; i++)
        if (job_keys_conflict(section->settings[i].key, key))
            return &section->settings[i];
    return NULL;
}

void section_free(struct section *section)
{
    for (size_t i = 0; i < section->count; i++)
        free(section->settings[i].value);
    free(section->settings);
    *section = (struct section){0};
}

struct section *config_text_find(const struct config_text *text, const char *job)
{
    for (size_t i = 0; i < text->count; i++)
        if (strcmp(text->sections[i].job, job) == 0)
            return &text->sections[i];
    return NULL;
}

struct parser {
    struct config_text *out;
    struct section *section; /* NULL below a heading that was refused */
    struct span rest;
    size_t line;
    struct span typed_value; /* of the current line */
    bool is_heading;
    bool awaits_handler;
    struct buffer value;
    struct error mistake; /* in the current line */
    struct error *err;
};

static bool open_section(struct parser *parser, const char *job)
{
    struct config_text *out = parser->out;
    struct section *section = config_text_find(out, job);

    if (section && section->line > 0)
        return fail(&parser->mistake, ERROR_USAGE, "this section already begins on line %zu",
                    section->line);
    if (!section) {
        if (!array_reserve(&out->sections, &out->capacity, out->count + 1, sizeof *out->sections,
                           parser->err))
            return false;
        section = &out->sections[out->count++];
        *section = (struct section){0};
        (void)snprintf(section->job, sizeof section->job, "%.*s", JOB_MAX_NAME, job);
    }
    section->line = parser->line;
    parser->section = section;
    return true;
}

/* inih would pass over a heading without its bracket, and whatever follows the bracket. */
static bool is_whole_heading(const struct parser *parser)
{
    const struct span after = text_trim(parser->typed_value);

    return parser->typed_value.data[-1] == ']' &&
           (after.length == 0 || after.data[0] == '#' || after.data[0] == ';');
}

static bool take_heading(struct parser *parser, const char *heading)
{
    char kind[INIH_CUTS_SECTIONS_AT + 1] = "";
    char name[INIH_CUTS_SECTIONS_AT + 1] = "";
    char extra;
    const int words = sscanf(heading, "%49s %49s %c", kind, name, &extra);
    struct error *err = &parser->mistake;

    parser->section = NULL;
    if (!is_whole_heading(parser))
        return fail(err, ERROR_USAGE, NO_STATEMENT);
    if (strlen(heading) >= INIH_CUTS_SECTIONS_AT)
        return fail(err, ERROR_USAGE, "a job's name has at most %d letters", JOB_MAX_NAME);
    if (words == 1 && strcasecmp(kind, "defaults") == 0)
        return open_section(parser, "");
    if (words != 2 || strcasecmp(kind, "job") != 0)
        return fail(err, ERROR_USAGE,
                    "unknown section [%s]: write [defaults] or [job NAME], with a name of one word",
                    heading);
    return job_check_name(name, err) && open_section(parser, name);
}

static bool refuse_key(const char *name, struct error *err)
{
    const char *nearest = job_key_suggest(name);

    if (nearest)
        return fail(err, ERROR_USAGE, "unknown key '%s'; did you mean '%s'?", name, nearest);
    return fail(err, ERROR_USAGE, "unknown key '%s'; dedupbak-config(5) lists the keys", name);
}

static bool take_setting(struct parser *parser, const char *name)
{
    const struct job_key *key = job_key_find(name);
    struct section *section = parser->section;
    struct error *err = &parser->mistake;
    bool is_quoted;

    if (!key)
        return refuse_key(name, err);
    const struct setting *earlier = section_find_conflict(section, key);
    if (earlier)
        return fail(err, ERROR_USAGE, "%s conflicts with %s on line %zu; %s", job_key_name(key),
                    job_key_name(earlier->key), earlier->line, job_key_way_out(key));
    if (!config_value_read(parser->typed_value, job_key_form(key), &parser->value, &is_quoted, err))
        return false;
    if (parser->value.length == 0)
        return fail(err, ERROR_USAGE, "%s has no value", job_key_name(key));
    if (!section_add(section, key, (const char *)parser->value.data, parser->line, err))
        return false;
    section->settings[section->count - 1].is_quoted = is_quoted;
    return true;
}

static int handle(void *context, const char *section, const char *name, const char *value)
{
    struct parser *parser = context;
    const bool is_heading = parser->is_heading;

    (void)value;
    parser->is_heading = parser->awaits_handler = false;
    return is_heading ? take_heading(parser, section)
                      : parser->section && take_setting(parser, name);
}

/* Reading goes on after a mistake, so that a job can still find out whom to tell of it. */
static void close_line(struct parser *parser)
{
    if (parser->awaits_handler)
        error_set(&parser->mistake, ERROR_USAGE, NO_STATEMENT);
    if (parser->mistake.code != ERROR_NONE) {
        error_prefix(&parser->mistake, "line %zu", parser->line);
        error_copy(parser->err, &parser->mistake);
        error_clear(&parser->mistake);
    }
    parser->awaits_handler = false;
}

static bool next_statement(struct parser *parser, struct span *line)
{
    while (text_next_line(&parser->rest, line)) {
        parser->line++;
        *line = text_trim(*line);
        if (line->length > 0 && line->data[0] != '#' && line->data[0] != ';')
            return true;
    }
    return false;
}

/*
 * inih splits lines at 200 bytes, cuts a value at " ;", takes an indented line for more of the one
 * above, and is silent about a section without keys. So it gets each line unindented and without
 * its value, and an empty key after each heading.
 */
static char *feed_inih(char *room, int size, void *context)
{
    struct parser *parser = context;
    struct span line;
    size_t length = 0;

    close_line(parser);
    if (parser->is_heading) {
        parser->awaits_handler = true;
        return memcpy(room, "=", sizeof "=");
    }
    if (!next_statement(parser, &line))
        return NULL;
    parser->is_heading = line.data[0] == '[';
    const char *ends = parser->is_heading ? "]" : "=:";
    while (length < line.length && !strchr(ends, line.data[length]))
        length++;
    const struct span name = text_trim((struct span){line.data, length});
    const size_t end_length = length < line.length;
    parser->typed_value =
        (struct span){line.data + length + end_length, line.length - length - end_length};
    parser->awaits_handler = !parser->is_heading;
    (void)snprintf(room, (size_t)size, "%.*s%.*s", (int)name.length, (const char *)name.data,
                   (int)end_length, ends);
    return room;
}

bool config_text_parse(struct span bytes, struct config_text *out, struct error *err)
{
    struct parser parser = {.out = out, .err = err};

    if (!text_decode(bytes, &out->text, err) || !open_section(&parser, ""))
        return false;
    parser.rest = buffer_span(&out->text);
    const int result = ini_parse_stream(feed_inih, &parser, handle, &parser);
    buffer_free(&parser.value);
    if (result < 0)
        return fail_memory(err);
    return err->code == ERROR_NONE && (result == 0 || fail(err, ERROR_USAGE, NO_STATEMENT));
}

void config_text_free(struct config_text *text)
{
    for (size_t i = 0; i < text->count; i++)
        section_free(&text->sections[i]);
    free(text->sections);
    buffer_free(&text->text);
    *text = (struct config_text){0};
}

bool section_replaces(const struct section *changes, const struct setting *old)
{
    for (size_t i = 0; i < changes->count; i++)
        if (changes->settings[i].key == old->key)
            return true;
    return section_find_conflict(changes, old->key) != NULL;
}

static void put_settings(const struct section *changes, struct buffer *out)
{
    for (size_t i = 0; i < changes->count; i++) {
        const struct setting *setting = &changes->settings[i];
        if (setting->value[0] == '\0')
            continue;
        buffer_printf(out, "%s = ", job_key_name(setting->key));
        config_value_write(setting->value, out);
        buffer_put_u8(out, '\n');
    }
}

bool config_text_change(const struct config_text *text, const struct section *changes,
                        struct buffer *out, struct error *err)
{
    const struct section *old = config_text_find(text, changes->job);
    struct span rest = buffer_span(&text->text);
    struct span line;
    size_t next = 0;

    for (size_t number = 1; text_next_line(&rest, &line); number++) {
        const bool is_setting = old && next < old->count && old->settings[next].line == number;
        if (!is_setting || !section_replaces(changes, &old->settings[next]))
            buffer_put(out, line.data, line.length + 1);
        next += is_setting;
        if (old && next == old->count && (is_setting || number == old->line))
            put_settings(changes, out);
    }
    if (!old) {
        buffer_printf(out, "%s[job %s]\n", text->text.length > 0 ? "\n" : "", changes->job);
        put_settings(changes, out);
    }
    return buffer_ok(out, err);
}
