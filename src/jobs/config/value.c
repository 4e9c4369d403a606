#include "src/jobs/config/value.h"

#include <ctype.h>
#include <string.h>

#include "base/hex.h"
#include "base/span.h"
#include "base/text_file.h"
#include "base/utf8.h"

/* The byte after a backslash, and at the same place the byte that the two stand for. */
static const char escapes[] = "\"\\nr";
static const char escaped[] = "\"\\\n\r";

static bool is_comment_mark(uint8_t byte)
{
    return byte == '#' || byte == ';';
}

/* "Track #1" is a name, so in text a mark needs a blank on both sides. */
static size_t length_before_comment(struct span typed, enum value_form form)
{
    for (size_t i = 0; form != FORM_COMMAND && i < typed.length; i++) {
        const bool blank_before = i == 0 || isblank(typed.data[i - 1]);
        const bool blank_after = i + 1 == typed.length || isblank(typed.data[i + 1]);
        if (is_comment_mark(typed.data[i]) && blank_before && (blank_after || form == FORM_WORD))
            return i;
    }
    return typed.length;
}

/* Gives the length of what it took. A backslash that escapes nothing stands for itself. */
static size_t take_escape(const uint8_t *at, size_t left, struct buffer *value)
{
    const char *escape = left >= 2 && at[1] ? strchr(escapes, at[1]) : NULL;
    uint8_t byte = '\\';

    if (left >= 4 && at[1] == 'x' && at[2] >= '8' &&
        hex_decode(&byte, 1, (const char[]){(char)at[2], (char)at[3], '\0'})) {
        buffer_put_u8(value, byte);
        return 4;
    }
    buffer_put_u8(value, escape ? (uint8_t)escaped[escape - escapes] : '\\');
    return escape ? 2 : 1;
}

/* False unless quotes enclose the whole value. */
static bool unquote(struct span typed, enum value_form form, struct buffer *value)
{
    const uint8_t quote = typed.data[0];

    for (size_t i = 1; i < typed.length; i++) {
        if (typed.data[i] == quote) {
            const struct span rest =
                text_trim((struct span){typed.data + i + 1, typed.length - i - 1});
            return rest.length == 0 || rest.data[0] == '#' ||
                   (rest.data[0] == ';' && form != FORM_COMMAND);
        }
        if (quote == '"' && typed.data[i] == '\\')
            i += take_escape(typed.data + i, typed.length - i, value) - 1;
        else
            buffer_put_u8(value, typed.data[i]);
    }
    return false;
}

/* In a legacy code page, a path or a pattern would silently name other files. */
static bool check_encoding(struct span typed, struct buffer *scratch, struct error *err)
{
    buffer_reset(scratch);
    buffer_put(scratch, typed.data, typed.length);
    const char *text = buffer_text(scratch);
    if (!text)
        return fail_memory(err);
    return utf8_is_valid(text) ||
           fail(err, ERROR_USAGE,
                "this is not UTF-8: save the file as UTF-8, or if a name "
                "has just such bytes, write them in quotes, as in \"\\xe9\"");
}

bool config_value_read(struct span typed, enum value_form form, struct buffer *value,
                       bool *is_quoted, struct error *err)
{
    typed = text_trim(typed);
    *is_quoted = typed.length > 0 && (typed.data[0] == '"' || typed.data[0] == '\'');
    if (!check_encoding(typed, value, err))
        return false;
    buffer_reset(value);
    if (!*is_quoted || !unquote(typed, form, value)) {
        if (*is_quoted && form != FORM_COMMAND)
            return fail(err, ERROR_USAGE,
                        "quotes must enclose the whole value; give each value a line of its own");
        typed = text_trim((struct span){typed.data, length_before_comment(typed, form)});
        buffer_reset(value);
        buffer_put(value, typed.data, typed.length);
    }
    return buffer_text(value) || fail_memory(err);
}

void config_value_write(const char *value, struct buffer *out)
{
    const struct span plain = span_of_text(value);
    const bool is_utf8 = utf8_is_valid(value);

    if (is_utf8 && !strchr("\"'", value[0]) && !strpbrk(value, "\n\r") &&
        text_trim(plain).length == plain.length &&
        length_before_comment(plain, FORM_WORD) == plain.length) {
        buffer_put_text(out, value);
        return;
    }
    buffer_put_u8(out, '"');
    for (; *value; value++) {
        const char *special = strchr(escaped, *value);
        if (special)
            buffer_printf(out, "\\%c", escapes[special - escaped]);
        else if (!is_utf8 && (uint8_t)*value >= 0x80)
            buffer_printf(out, "\\x%02x", (uint8_t)*value);
        else
            buffer_put_u8(out, (uint8_t)*value);
    }
    buffer_put_u8(out, '"');
}
