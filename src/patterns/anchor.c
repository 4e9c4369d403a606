/* From paths as shells and scripts spell them to patterns that start at the root. */
#include <pwd.h>
#include <stdlib.h>
#include <string.h>

#include "base/home.h"
#include "src/patterns/glob.h"
#include "src/patterns/patterns.h"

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

static void put_literal(struct buffer *pattern, const char *path)
{
    for (const char *at = path; *at; at++) {
        if (strchr("*?[\\", *at))
            buffer_put_u8(pattern, '\\');
        if (*at != '/' || (at[1] != '\0' && at[1] != '/'))
            buffer_put_u8(pattern, (uint8_t)*at);
    }
}

static bool take_name(const char **pattern, const char *name)
{
    const bool is_there =
        strncmp(*pattern, name, strlen(name)) == 0 && (*pattern)[strlen(name)] == '/';

    *pattern += is_there ? strlen(name) : 0;
    return is_there;
}

/* "~ann/" is a plain name unless there is such a user. */
static void take_users_home(const char **pattern, struct buffer *out)
{
    const size_t length = strcspn(*pattern, "/");
    struct passwd entry;
    struct passwd *found = NULL;
    char name[256] = "";
    char room[16384];

    if (**pattern != '~' || (*pattern)[length] != '/' || length >= sizeof name)
        return;
    memcpy(name, *pattern + 1, length - 1);
    if (getpwnam_r(name, &entry, room, sizeof room, &found) == 0 && found) {
        put_literal(out, found->pw_dir);
        *pattern += length;
    }
}

/* If the pattern begins with a home directory, moves past it and puts its path. */
static bool take_home(const char **pattern, struct buffer *out, struct error *err)
{
    char *home;

    if (!take_name(pattern, "~") && !take_name(pattern, "$HOME") &&
        !take_name(pattern, "${HOME}")) {
        take_users_home(pattern, out);
        return true;
    }
    if (!home_directory(&home, err))
        return false;
    put_literal(out, home);
    free(home);
    return true;
}

/* Scripts that join paths leave "//" and "/./" in them, which no name has. */
static void put_tidied(struct buffer *out, const char *pattern)
{
    for (const char *at = pattern; *at;) {
        if (strncmp(at, "/./", 3) == 0)
            at += 2;
        else if (strncmp(at, "//", 2) == 0)
            at++;
        else
            buffer_put_u8(out, (uint8_t)*at++);
    }
}

static bool anchor_line(const char *line, const char *root, const char *other_root,
                        struct buffer *out, struct error *err)
{
    struct buffer whole = {0};
    const bool includes = line[0] == '!';
    const char *pattern = line + includes;

    if (!take_home(&pattern, &whole, err))
        return false;
    const bool from_home = pattern != line + includes;
    const bool from_here = take_name(&pattern, ".");
    put_tidied(&whole, pattern);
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
