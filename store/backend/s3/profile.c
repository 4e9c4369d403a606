/* Not inih, whose lines are too short for a session token, and which knows no nesting. */
#include "store/backend/s3/profile.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "base/span.h"
#include "base/text_file.h"

struct line {
    struct span text; /* trimmed */
    size_t indent;
    struct span key; /* empty unless it is a setting */
    struct span value;
};

static bool is_word(struct span text, const char *word)
{
    return text.length > 0 && text.length == strlen(word) &&
           strncasecmp((const char *)text.data, word, text.length) == 0;
}

static struct span trim_between(const uint8_t *begin, const uint8_t *end)
{
    return text_trim((struct span){begin, (size_t)(end - begin)});
}

/* Passes over blank lines and comments. */
static bool next_line(struct span *rest, struct line *line)
{
    struct span raw;

    while (text_next_line(rest, &raw)) {
        const struct span text = text_trim(raw);
        if (text.length == 0 || text.data[0] == '#' || text.data[0] == ';')
            continue;
        *line = (struct line){.text = text, .indent = (size_t)(text.data - raw.data)};
        const uint8_t *end = text.data + text.length;
        const uint8_t *sign = text.data;
        while (sign < end && *sign != '=' && *sign != ':')
            sign++;
        if (sign < end && text.data[0] != '[') {
            line->key = trim_between(text.data, sign);
            line->value = trim_between(sign + 1, end);
        }
        return true;
    }
    return false;
}

static bool opens(const struct profile_section *section, struct span header)
{
    const uint8_t *end = memchr(header.data, ']', header.length);

    if (!end)
        return false;
    struct span name = trim_between(header.data + 1, end);
    if (section->kind) {
        const size_t skip = strlen(section->kind);
        if (name.length <= skip || memcmp(name.data, section->kind, skip) != 0 ||
            !isblank(name.data[skip]))
            return false;
        name = trim_between(name.data + skip, name.data + name.length);
        if (name.length >= 2 && (name.data[0] == '"' || name.data[0] == '\'') &&
            name.data[name.length - 1] == name.data[0])
            name = (struct span){name.data + 1, name.length - 2};
    }
    return span_equal(name, span_of_text(section->name));
}

bool profile_section_exists(const struct profile_section *section)
{
    struct line line;

    for (struct span rest = section->file; next_line(&rest, &line);)
        if (line.text.data[0] == '[' && opens(section, line.text))
            return true;
    return false;
}

/* What could be a setting is one, since people indent by mistake. */
static bool continues(const struct line *first, const struct line *line)
{
    bool is_setting = line->key.length > 0;

    for (size_t i = 0; i < line->key.length; i++)
        is_setting = is_setting && (isalnum(line->key.data[i]) || line->key.data[i] == '_');
    return line->indent > first->indent && !is_setting && line->text.data[0] != '[';
}

static struct span whole_value(const struct line *first, struct span rest)
{
    const uint8_t *begin = first->value.length ? first->value.data : NULL;
    struct span value = first->value;
    struct line line;

    while (next_line(&rest, &line) && continues(first, &line)) {
        begin = begin ? begin : line.text.data;
        value = (struct span){begin, (size_t)(line.text.data - begin) + line.text.length};
    }
    return value;
}

struct span profile_value(const struct profile_section *section, const char *parent,
                          const char *key)
{
    struct line above = {0}; /* the "parent =" that the lines are below, if any */
    struct line line;
    bool is_ours = false;

    for (struct span rest = section->file; next_line(&rest, &line);) {
        if (line.text.data[0] == '[')
            is_ours = opens(section, line.text);
        if (line.text.data[0] == '[' || line.indent <= above.indent)
            above = (struct line){0};
        const bool is_in_place = parent ? is_word(above.key, parent) : above.key.length == 0;
        if (is_ours && is_in_place && is_word(line.key, key))
            return whole_value(&line, rest);
        if (above.key.length == 0 && line.key.length > 0 && line.value.length == 0)
            above = line;
    }
    return (struct span){0};
}

/* Takes one word off the front of `rest`. False if a quote is left open. */
static bool take_word(struct span *rest, struct buffer *word)
{
    const uint8_t *at = rest->data;
    const uint8_t *end = at + rest->length;
    uint8_t quote = 0;

    for (; at < end && (quote || !isspace(*at)); at++) {
        if (*at == '\\' && at + 1 < end &&
            (!quote || (quote == '"' && (at[1] == '"' || at[1] == '\\'))))
            buffer_put_u8(word, *++at);
        else if (quote ? *at == quote : *at == '"' || *at == '\'')
            quote = quote ? 0 : *at;
        else
            buffer_put_u8(word, *at);
    }
    *rest = (struct span){at, (size_t)(end - at)};
    return !quote;
}

bool profile_split_words(struct span text, struct strings *words, struct error *err)
{
    struct buffer word = {0};
    bool ok = true;

    while (ok && text.length > 0) {
        if (isspace(text.data[0])) {
            text = (struct span){text.data + 1, text.length - 1};
            continue;
        }
        buffer_reset(&word);
        ok = (take_word(&text, &word) || fail(err, ERROR_USAGE, "a quote is not closed")) &&
             (buffer_text(&word) || fail_memory(err)) &&
             strings_add(words, buffer_text(&word), err);
    }
    buffer_free(&word);
    return ok;
}
