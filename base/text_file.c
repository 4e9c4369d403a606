#include "base/text_file.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/file.h"
#include "base/home.h"
#include "base/utf8.h"

#define MAX_LIST_SIZE (1024 * MIB)
#define NO_BREAK_SPACE "\xc2\xa0"

enum encoding {
    ENCODING_BYTES,
    ENCODING_UTF16_LITTLE,
    ENCODING_UTF16_BIG,
    ENCODING_UTF32,
};

static bool take_prefix(struct span *bytes, const char *prefix, size_t length)
{
    if (bytes->length < length || memcmp(bytes->data, prefix, length) != 0)
        return false;
    *bytes = (struct span){bytes->data + length, bytes->length - length};
    return true;
}

/* ASCII in UTF-16 has a zero in every other byte, which text in any 8-bit encoding never has. */
static enum encoding guess_encoding(struct span bytes)
{
    const size_t units = bytes.length / 2;
    size_t zeros[2] = {0, 0};

    for (size_t i = 0; i < bytes.length; i++)
        zeros[i % 2] += bytes.data[i] == 0;
    if (bytes.length % 2 != 0)
        return ENCODING_BYTES;
    if (2 * zeros[1] > units && 8 * zeros[0] < zeros[1])
        return ENCODING_UTF16_LITTLE;
    if (2 * zeros[0] > units && 8 * zeros[1] < zeros[0])
        return ENCODING_UTF16_BIG;
    return ENCODING_BYTES;
}

static enum encoding take_encoding(struct span *bytes)
{
    if (take_prefix(bytes, "\xff\xfe\0\0", 4) || take_prefix(bytes, "\0\0\xfe\xff", 4))
        return ENCODING_UTF32;
    if (take_prefix(bytes, "\xff\xfe", 2))
        return ENCODING_UTF16_LITTLE;
    if (take_prefix(bytes, "\xfe\xff", 2))
        return ENCODING_UTF16_BIG;
    return guess_encoding(*bytes);
}

static uint32_t utf16_unit(struct span bytes, size_t at, enum encoding encoding)
{
    const size_t high = encoding == ENCODING_UTF16_LITTLE;

    return at + 1 < bytes.length ? (uint32_t)bytes.data[at + high] << 8 | bytes.data[at + !high]
                                 : 0;
}

/* Not iconv, which loads its converters at run time and keeps copies that cannot be wiped. */
static bool put_utf16(struct buffer *text, struct span bytes, enum encoding encoding,
                      struct error *err)
{
    bool valid = bytes.length % 2 == 0;

    for (size_t at = 0; valid && at < bytes.length; at += 2) {
        uint32_t code = utf16_unit(bytes, at, encoding);
        if (code >> 11 == 0xd800 >> 11) {
            at += 2;
            const uint32_t low = utf16_unit(bytes, at, encoding);
            valid = code < 0xdc00 && low >> 10 == 0xdc00 >> 10;
            code = 0x10000 + ((code & 0x3ff) << 10 | (low & 0x3ff));
        }
        utf8_put(text, code);
    }
    return valid || fail(err, ERROR_USAGE, "it is broken UTF-16; save it again as UTF-8");
}

/* Whether carriage returns end the lines, rather than stand in a name, as in macOS's "Icon\r". */
static bool ends_lines_with_returns(struct span text)
{
    size_t returns = 0;
    size_t newlines = 0;

    for (size_t i = 0; i < text.length; i++) {
        returns +=
            text.data[i] == '\r' && (i + 1 == text.length || !strchr("\r\n", text.data[i + 1]));
        newlines += text.data[i] == '\n';
    }
    return returns > newlines;
}

/* Works in place. Files that were joined end to end have byte-order marks on inner lines too. */
static bool normalize_lines(struct buffer *text, bool holds_names, struct error *err)
{
    struct span rest = buffer_span(text);
    const bool keeps_returns = holds_names && !ends_lines_with_returns(rest);
    size_t line = 1;

    text->length = 0;
    while (rest.length > 0) {
        const bool at_start = text->length == 0 || text->data[text->length - 1] == '\n';
        if (at_start && take_prefix(&rest, "\xef\xbb\xbf", 3))
            continue;
        if (rest.data[0] == 0)
            return fail(err, ERROR_USAGE, "line %zu holds a NUL byte; save it as UTF-8 text", line);
        if (take_prefix(&rest, "\r\r\n", 3) || take_prefix(&rest, "\r\n", 2) ||
            ((!keeps_returns || rest.length == 1) && take_prefix(&rest, "\r", 1)) ||
            take_prefix(&rest, "\n", 1)) {
            text->data[text->length++] = '\n';
            line++;
        } else {
            text->data[text->length++] = *rest.data++;
            rest.length--;
        }
    }
    if (text->length > 0 && text->data[text->length - 1] != '\n')
        buffer_put_u8(text, '\n');
    return buffer_text(text) || fail_memory(err);
}

static bool decode(struct span bytes, bool holds_names, struct buffer *text, struct error *err)
{
    const enum encoding encoding = take_encoding(&bytes);

    buffer_reset(text);
    if (encoding == ENCODING_UTF32)
        return fail(err, ERROR_USAGE, "it is UTF-32; save it again as UTF-8");
    if (encoding == ENCODING_BYTES)
        buffer_put(text, bytes.data, bytes.length);
    else if (!put_utf16(text, bytes, encoding, err))
        return false;
    return buffer_ok(text, err) && normalize_lines(text, holds_names, err);
}

bool text_decode(struct span bytes, struct buffer *text, struct error *err)
{
    return decode(bytes, false, text, err);
}

bool text_decode_names(struct span bytes, struct buffer *text, struct error *err)
{
    return decode(bytes, true, text, err);
}

static bool name_the_file(const char *path, struct error *err)
{
    error_prefix(err, "cannot use %s", path);
    return false;
}

bool text_file_load(const char *path, size_t max_length, struct buffer *text, struct error *err)
{
    struct buffer bytes = {0};
    const bool ok = file_load(path, max_length, &bytes, err) &&
                    (text_decode(buffer_span(&bytes), text, err) || name_the_file(path, err));

    buffer_free(&bytes);
    return ok;
}

static bool take_until(struct span *rest, uint8_t separator, struct span *item)
{
    if (rest->length == 0)
        return false;
    const uint8_t *end = memchr(rest->data, separator, rest->length);
    *item = (struct span){rest->data, end ? (size_t)(end - rest->data) : rest->length};
    const size_t taken = item->length + (end != NULL);
    *rest = (struct span){rest->data + taken, rest->length - taken};
    return true;
}

bool text_next_line(struct span *rest, struct span *line)
{
    return take_until(rest, '\n', line);
}

static bool take_suffix(struct span *bytes, const char *suffix, size_t length)
{
    if (bytes->length < length || memcmp(bytes->data + bytes->length - length, suffix, length) != 0)
        return false;
    bytes->length -= length;
    return true;
}

struct span text_trim(struct span line)
{
    while (take_prefix(&line, " ", 1) || take_prefix(&line, "\t", 1) ||
           take_prefix(&line, NO_BREAK_SPACE, 2))
        continue;
    while (take_suffix(&line, " ", 1) || take_suffix(&line, "\t", 1) ||
           take_suffix(&line, NO_BREAK_SPACE, 2))
        continue;
    return line;
}

static struct span path_in_line(struct span line)
{
    line = text_trim(line);
    if (line.length > 0 && line.data[0] == '#')
        line.length = 0;
    if (line.length >= 2 && (line.data[0] == '"' || line.data[0] == '\'') &&
        line.data[line.length - 1] == line.data[0])
        return (struct span){line.data + 1, line.length - 2};
    return line;
}

static bool add_expanded(struct strings *paths, struct span path, struct error *err)
{
    char *typed = strndup((const char *)path.data, path.length);
    char *expanded = NULL;
    const bool ok = (typed || fail_memory(err)) && home_expand(typed, &expanded, err) &&
                    strings_add(paths, expanded, err);

    free(expanded);
    free(typed);
    return ok;
}

static bool add_line(struct strings *paths, struct span line, struct error *err)
{
    const struct span path = path_in_line(line);
    struct stat info;

    if (path.length != line.length) {
        if (!strings_add_bytes(paths, line.data, line.length, err))
            return false;
        if (lstat(paths->items[paths->count - 1], &info) == 0)
            return true;
        free(paths->items[--paths->count]);
    }
    return path.length == 0 || add_expanded(paths, path, err);
}

static bool is_separated_by_nuls(struct span bytes)
{
    return take_encoding(&bytes) == ENCODING_BYTES && bytes.length > 0 &&
           memchr(bytes.data, 0, bytes.length);
}

bool text_decode_paths(struct span bytes, struct strings *paths, struct error *err)
{
    struct buffer text = {0};
    struct span item;
    bool ok = true;

    if (is_separated_by_nuls(bytes)) {
        while (ok && take_until(&bytes, 0, &item))
            ok = item.length == 0 || strings_add_bytes(paths, item.data, item.length, err);
        return ok;
    }
    ok = text_decode_names(bytes, &text, err);
    for (struct span rest = buffer_span(&text); ok && text_next_line(&rest, &item);)
        ok = add_line(paths, item, err);
    buffer_free(&text);
    return ok;
}

bool text_file_load_paths(const char *path, struct strings *paths, struct error *err)
{
    struct buffer bytes = {0};

    if (strcmp(path, "-") == 0)
        path = "/dev/stdin";
    bool ok = file_load(path, MAX_LIST_SIZE, &bytes, err);
    if (!ok && (bytes.length >= MAX_LIST_SIZE || err->code == ERROR_NO_MEMORY))
        error_prefix(err, "the list of paths is too long");
    ok = ok && (text_decode_paths(buffer_span(&bytes), paths, err) || name_the_file(path, err));
    buffer_free(&bytes);
    return ok;
}
