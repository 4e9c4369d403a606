/* From what users write to plain gitignore lines. */
#include "src/patterns/patterns.h"

#include <stdlib.h>
#include <string.h>

#include "base/home.h"
#include "base/text_file.h"
#include "base/utf8.h"
#include "src/patterns/glob.h"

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

static bool add_lines(struct span text, struct strings *lines, struct error *err)
{
    for (struct span line; text_next_line(&text, &line);) {
        const struct span trimmed = text_trim(line);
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

bool patterns_decode(struct span bytes, struct strings *lines, struct error *err)
{
    struct buffer text = {0};
    const bool ok = text_decode(bytes, &text, err) && add_lines(buffer_span(&text), lines, err);

    buffer_free(&text);
    return ok;
}

bool patterns_load(const char *path, struct strings *lines, struct error *err)
{
    struct buffer text = {0};
    const bool ok = text_file_load(path, PATTERNS_MAX_FILE_SIZE, &text, err) &&
                    add_lines(buffer_span(&text), lines, err);

    buffer_free(&text);
    return ok;
}

static bool component_matches(const char *component, size_t length, const char *name)
{
    char copy[1024];

    if (strncmp(component, name, length) == 0 && (name[length] == '/' || name[length] == '\0'))
        return true;
    if (length >= sizeof copy)
        return false;
    memcpy(copy, component, length);
    copy[length] = '\0';
    return glob_match_name(copy, name);
}

/*
 * What remains of an absolute pattern below the root, from its slash on, or NULL. One that begins
 * with a wildcard would match the start of any root, and so is never taken for absolute.
 */
static const char *below_root(const char *pattern, const char *root)
{
    if (!root || pattern[0] != '/' || pattern[1] == '*' || pattern[1] == '?')
        return NULL;
    while (root[0] == '/' && root[1] != '\0') {
        if (pattern[0] != '/')
            return NULL;
        if (strncmp(pattern, "/**/", 4) == 0)
            return pattern;
        const size_t length = strcspn(pattern + 1, "/");
        if (!component_matches(pattern + 1, length, root + 1))
            return NULL;
        pattern += 1 + length;
        root = strchrnul(root + 1, '/');
    }
    return pattern[0] == '/' && pattern[1] != '\0' ? pattern : NULL;
}

static bool put_home(struct buffer *pattern, struct error *err)
{
    char *home;

    if (!home_directory(&home, err))
        return false;
    for (const char *at = home; *at; at++) {
        if (strchr("*?[\\", *at))
            buffer_put_u8(pattern, '\\');
        if (*at != '/' || (at[1] != '\0' && at[1] != '/'))
            buffer_put_u8(pattern, (uint8_t)*at);
    }
    free(home);
    return true;
}

static bool anchor_line(const char *line, const char *root, const char *other_root,
                        struct buffer *out, struct error *err)
{
    struct buffer whole = {0};
    const bool includes = line[0] == '!';
    const char *pattern = line + includes;
    const bool from_home = strncmp(pattern, "~/", 2) == 0;
    const bool from_here = strncmp(pattern, "./", 2) == 0;

    if (from_home && !put_home(&whole, err))
        return false;
    buffer_put_text(&whole, pattern + (from_home || from_here));
    pattern = buffer_text(&whole);
    if (pattern) {
        const char *below = from_here ? pattern : below_root(pattern, root);
        if (!below)
            below = below_root(pattern, other_root);
        /* A path in a home directory elsewhere must match nothing here, so it becomes a comment. */
        buffer_printf(out, "%s%s%s", from_home && !below ? "#" : "", includes ? "!" : "",
                      below ? below : pattern);
    }
    buffer_free(&whole);
    return (pattern && buffer_text(out)) || fail_memory(err);
}

bool patterns_anchor(const struct strings *given, const char *root, const char *other_root,
                     struct strings *anchored, struct error *err)
{
    struct buffer line = {0};
    bool ok = true;

    for (size_t i = 0; ok && i < given->count; i++) {
        buffer_reset(&line);
        ok = anchor_line(given->items[i], root, other_root, &line, err) &&
             strings_add_bytes(anchored, line.data, line.length, err);
    }
    buffer_free(&line);
    return ok;
}
