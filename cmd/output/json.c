#include "cmd/output/json.h"

#include <assert.h>
#include <inttypes.h>
#include <math.h>

#include "base/utf8.h"
#include "cmd/output/status.h"

enum {
    REPLACEMENT_CHARACTER = 0xfffd
};

/* Also C1 controls, so that a document is safe to print on a terminal. */
static bool is_control(uint32_t point)
{
    return point < 0x20 || (point >= 0x7f && point <= 0x9f);
}

static void write_string(FILE *out, const char *text)
{
    putc('"', out);
    while (*text) {
        uint32_t point;
        size_t length = utf8_read(text, &point);
        if (length == 0 || point == REPLACEMENT_CHARACTER) {
            fprintf(out, "\\ufffd%02x", (uint8_t)*text);
            length = 1;
        } else if (point == '"' || point == '\\' || point == '\n') {
            fprintf(out, "\\%c", point == '\n' ? 'n' : *text);
        } else if (is_control(point)) {
            fprintf(out, "\\u%04x", point);
        } else {
            fwrite_unlocked(text, 1, length, out);
        }
        text += length;
    }
    putc('"', out);
}

static void new_line(const struct json *json)
{
    if (!json->is_one_line)
        fprintf(json->out, "\n%*s", (int)(2 * json->depth), "");
}

static void start_item(struct json *json, const char *key)
{
    assert(json->depth > 0 || !json->has_items);
    assert((key != NULL) == (json->depth > 0 && json->closers[json->depth - 1] == '}'));
    if (json->has_items)
        putc(',', json->out);
    if (json->depth > 0)
        new_line(json);
    if (key) {
        write_string(json->out, key);
        fputs(": ", json->out);
    }
    json->has_items = true;
}

static void start_container(struct json *json, const char *key, char opener, char closer)
{
    assert(json->depth < JSON_MAX_DEPTH);
    start_item(json, key);
    putc(opener, json->out);
    json->closers[json->depth++] = closer;
    json->has_items = false;
}

void json_object(struct json *json, const char *key)
{
    start_container(json, key, '{', '}');
}

void json_array(struct json *json, const char *key)
{
    start_container(json, key, '[', ']');
}

void json_end(struct json *json)
{
    assert(json->depth > 0);
    json->depth--;
    if (json->has_items)
        new_line(json);
    putc(json->closers[json->depth], json->out);
    if (json->depth == 0)
        putc('\n', json->out);
    json->has_items = true;
}

void json_string(struct json *json, const char *key, const char *text)
{
    start_item(json, key);
    if (text)
        write_string(json->out, text);
    else
        fputs("null", json->out);
}

void json_strings(struct json *json, const char *key, const struct strings *list)
{
    json_array(json, key);
    for (size_t i = 0; i < list->count; i++)
        json_string(json, NULL, list->items[i]);
    json_end(json);
}

void json_number(struct json *json, const char *key, uint64_t value)
{
    start_item(json, key);
    fprintf(json->out, "%" PRIu64, value);
}

void json_real(struct json *json, const char *key, double value)
{
    start_item(json, key);
    if (isfinite(value))
        fprintf(json->out, "%.12g", value);
    else
        fputs("null", json->out);
}

void json_bool(struct json *json, const char *key, bool value)
{
    start_item(json, key);
    fputs(value ? "true" : "false", json->out);
}

void json_null(struct json *json, const char *key)
{
    json_string(json, key, NULL);
}

void json_time(struct json *json, const char *key, struct timestamp time)
{
    json_string(json, key, time_text_iso(time).text);
}

void json_id(struct json *json, const char *key, const struct object_name *id)
{
    json_string(json, key, object_name_text(id).text);
}

void json_error(struct json *json, const struct error *failure)
{
    json_object(json, "error");
    json_string(json, "kind", status_error_kind(failure->code));
    json_number(json, "status", status_of_error(failure->code));
    json_string(json, "message", failure->message);
    json_end(json);
}

void json_finish(struct json *json, const struct error *failure)
{
    if (json->depth == 0 && json->has_items)
        return;
    if (json->depth == 0)
        json_object(json, NULL);
    while (json->depth > 1)
        json_end(json);
    if (failure) {
        if (json->closers[0] == ']')
            json_object(json, NULL);
        json_error(json, failure);
    }
    while (json->depth > 0)
        json_end(json);
}
