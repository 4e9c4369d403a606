/* From what users write to plain gitignore lines. */
#include "src/patterns/patterns.h"

#include "base/file.h"
#include "base/text_file.h"
#include "base/utf8.h"

static bool add_latin1_reading(struct strings *lines, struct span line, struct error *err)
{
    struct buffer reading = {0};

    for (size_t i = 0; i < line.length; i++)
        utf8_put(&reading, line.data[i]);
    const bool ok =
        buffer_ok(&reading, err) && strings_add_bytes(lines, reading.data, reading.length, err);
    buffer_free(&reading);
    return ok;
}

static bool add_lines(struct span text, bool may_indent, struct strings *lines, struct error *err)
{
    for (struct span line; text_next_line(&text, &line);) {
        const struct span trimmed = text_trim(line);
        if (may_indent)
            line = (struct span){trimmed.data, line.length - (size_t)(trimmed.data - line.data)};
        if (trimmed.length == 0 || line.data[0] == '#')
            continue;
        /* Git drops spaces at the end but not tabs, which are just as invisible. */
        if (trimmed.data[trimmed.length - 1] != '\\')
            line.length = (size_t)(trimmed.data - line.data) + trimmed.length;
        if (!strings_add_bytes(lines, line.data, line.length, err) ||
            !(utf8_is_valid(lines->items[lines->count - 1]) ||
              add_latin1_reading(lines, line, err)))
            return false;
    }
    return true;
}

static bool decode(struct span bytes, bool may_indent, struct strings *lines, struct error *err)
{
    struct buffer text = {0};
    const bool ok = text_decode_names(bytes, &text, err) &&
                    add_lines(buffer_span(&text), may_indent, lines, err);

    buffer_free(&text);
    return ok;
}

bool patterns_decode(struct span bytes, struct strings *lines, struct error *err)
{
    return decode(bytes, false, lines, err);
}

bool patterns_load(const char *path, struct strings *lines, struct error *err)
{
    struct buffer bytes = {0};
    bool ok = file_load(path, PATTERNS_MAX_FILE_SIZE, &bytes, err);

    if (ok && !decode(buffer_span(&bytes), true, lines, err)) {
        error_prefix(err, "cannot use %s", path);
        ok = false;
    }
    buffer_free(&bytes);
    return ok;
}
