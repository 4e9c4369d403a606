#include "src/archive/migrate/program.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"

struct reader {
    const char *name;
    struct json_tokener *parser;
    bool is_in_document;
    bool is_garbled; /* which is told only if the tool does not fail, since it may have said why */
    document_receiver *receive;
    void *context;
};

bool program_start(const char *const *arguments, struct process *out, struct error *err)
{
    size_t count = 0;

    while (environ[count])
        count++;

    const char **environment = calloc(count + 2, sizeof *environment);
    const struct process_options options = {
        .arguments = arguments,
        .environment = environment,
        .input = PROCESS_NULL,
        .output = PROCESS_PIPE,
    };
    if (!environment)
        return fail_memory(err);
    /* Borg gives local times without their zone. */
    environment[0] = "TZ=UTC";
    for (size_t i = 0, kept = 1; i < count; i++)
        if (strncmp(environ[i], "TZ=", 3) != 0)
            environment[kept++] = environ[i];

    struct error cause = {0};
    const bool ok = process_start(&options, out, &cause);
    free((void *)environment);
    if (cause.code == ERROR_ABSENT)
        return fail(err, ERROR_FAILED, "migrate needs %s, and it is not on PATH", arguments[0]);
    return ok || fail_with(err, &cause);
}

bool program_finish(struct process *process, struct error *err)
{
    struct error cause = {0};

    return process_finish(process, &cause) || fail(err, ERROR_SOURCE, "%s", cause.message);
}

static bool parse(struct reader *reader, const char *text, size_t length, struct error *err)
{
    for (const char *end = text + length; text < end && !reader->is_garbled;) {
        if (!reader->is_in_document && strchr(" \t\r\n", *text)) {
            text++;
            continue;
        }
        errno = 0;

        json_object *document = json_tokener_parse_ex(reader->parser, text, (int)(end - text));
        const enum json_tokener_error status = json_tokener_get_error(reader->parser);
        /* The parser goes on after some allocations that fail. */
        bool ok = errno != ENOMEM || fail_memory(err);
        reader->is_in_document = status == json_tokener_continue;
        reader->is_garbled = status != json_tokener_success && !reader->is_in_document;
        if (ok && status == json_tokener_success)
            ok = reader->receive(reader->context, document, err);
        (void)json_object_put(document);
        if (!ok)
            return false;
        text = reader->is_in_document ? end : text + json_tokener_get_parse_end(reader->parser);
    }
    return true;
}

static bool read_output(struct reader *reader, int fd, struct error *err)
{
    char block[16 << 10];
    ssize_t length;

    while ((length = file_read(fd, block, sizeof block)) > 0)
        if (!parse(reader, block, (size_t)length, err))
            return false;
    return length == 0 || fail_errno(err, ERROR_IO, "cannot read the output of %s", reader->name);
}

bool program_read_all(const char *const *arguments, document_receiver *receive, void *context,
                      struct error *err)
{
    struct reader reader = {arguments[0], json_tokener_new(), false, false, receive, context};
    struct process process = {.input = -1, .output = -1, .errors = -1};

    if (!reader.parser)
        return fail_memory(err);

    const bool ok =
        program_start(arguments, &process, err) && read_output(&reader, process.output, err) &&
        program_finish(&process, err) &&
        ((!reader.is_in_document && !reader.is_garbled) ||
         fail(err, ERROR_SOURCE, "the output of %s is cut short, or no JSON", reader.name));
    process_stop(&process);
    json_tokener_free(reader.parser);
    return ok;
}

static bool keep_document(void *context, json_object *document, struct error *err)
{
    json_object **kept = context;

    (void)err;
    (void)json_object_put(*kept);
    *kept = json_object_get(document);
    return true;
}

bool program_read_one(const char *const *arguments, json_object **out, struct error *err)
{
    *out = NULL;
    return program_read_all(arguments, keep_document, (void *)out, err);
}

size_t array_length(const json_object *array)
{
    return json_object_is_type(array, json_type_array) ? json_object_array_length(array) : 0;
}

json_object *field(const json_object *object, const char *key)
{
    return json_object_object_get(object, key);
}

static const char *text_of(json_object *value)
{
    const char *text =
        json_object_is_type(value, json_type_string) ? json_object_get_string(value) : "";

    return *text ? text : NULL;
}

const char *field_text(const json_object *object, const char *key, const char *fallback)
{
    const char *text = text_of(field(object, key));

    return text ? text : fallback;
}

uint64_t field_number(const json_object *object, const char *key)
{
    return json_object_get_uint64(field(object, key));
}

bool field_texts(const json_object *object, const char *key, struct strings *out, struct error *err)
{
    const json_object *array = field(object, key);

    for (size_t i = 0; i < array_length(array); i++) {
        const char *text = text_of(json_object_array_get_idx(array, i));

        if (text && !strings_add(out, text, err))
            return false;
    }
    return true;
}

bool field_time(const json_object *object, const char *key, struct timestamp *out,
                struct error *err)
{
    const char *text = field_text(object, key, "");
    const char *clock = strchr(text, 'T');
    struct error ignored = {0};
    struct time_range range;
    char zoned[64];

    (void)snprintf(zoned, sizeof zoned, "%s%s", text, clock && strpbrk(clock, "Z+-") ? "" : "Z");
    if (!time_parse(zoned, &range, &ignored))
        return fail_lacking(key, err);
    *out = range.first;
    return true;
}

bool fail_lacking(const char *key, struct error *err)
{
    return fail(err, ERROR_SOURCE, "its JSON has no valid \"%s\"", key);
}
