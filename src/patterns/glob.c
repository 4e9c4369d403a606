#include "src/patterns/glob.h"

#include <ctype.h>
#include <string.h>

#include "base/array.h"

static const struct {
    const char *name;
    int (*has)(int);
} classes[] = {
    {"[:alnum:]", isalnum}, {"[:alpha:]", isalpha}, {"[:blank:]", isblank},
    {"[:cntrl:]", iscntrl}, {"[:digit:]", isdigit}, {"[:graph:]", isgraph},
    {"[:lower:]", islower}, {"[:print:]", isprint}, {"[:punct:]", ispunct},
    {"[:space:]", isspace}, {"[:upper:]", isupper}, {"[:xdigit:]", isxdigit},
};

/* Each take_ function moves past one item, and gives NULL if it is malformed. */

static const char *take_byte(const char *at, unsigned char *byte)
{
    at += *at == '\\';
    *byte = (unsigned char)*at;
    return *at ? at + 1 : NULL;
}

static bool is_class(const char *at)
{
    const char *end = at[0] == '[' && at[1] == ':' ? strchr(at + 2, ']') : NULL;

    return end && end > at + 2 && end[-1] == ':';
}

static const char *take_class(const char *at, unsigned char byte, bool *found)
{
    for (size_t i = 0; i < COUNT_OF(classes); i++) {
        const size_t length = strlen(classes[i].name);
        if (strncmp(at, classes[i].name, length) == 0) {
            *found |= byte < 0x80 && classes[i].has(byte);
            return at + length;
        }
    }
    return NULL;
}

static const char *take_range(const char *at, unsigned char byte, bool *found)
{
    unsigned char first;

    at = take_byte(at, &first);
    unsigned char last = first;
    if (at && at[0] == '-' && at[1] != ']')
        at = take_byte(at + 1, &last);
    *found |= byte == first || (first <= byte && byte <= last);
    return at;
}

static const char *take_set(const char *at, unsigned char byte, bool *matches)
{
    const bool negated = at[1] == '!' || at[1] == '^';
    bool found = false;

    at += 1 + negated;
    do
        at = is_class(at) ? take_class(at, byte, &found) : take_range(at, byte, &found);
    while (at && *at != ']');
    *matches = found != negated;
    return at ? at + 1 : NULL;
}

/* Takes anything but a star. */
static const char *take_item(const char *at, unsigned char byte, bool *matches)
{
    unsigned char literal;

    if (*at == '[')
        return take_set(at, byte, matches);
    const char *next = take_byte(at, &literal);
    *matches = *at == '?' || literal == byte;
    return next;
}

/* Only the last star is ever tried again, since it can take whatever an earlier one could. */
bool glob_match_name(const char *component, const char *name)
{
    const char *after_star = NULL;
    const char *star_took_until = NULL;

    while (*name && *name != '/') {
        if (*component == '*') {
            after_star = ++component;
            star_took_until = name;
            continue;
        }
        bool matches = false;
        const char *next = take_item(component, (unsigned char)*name, &matches);
        if (next && matches) {
            component = next;
            name++;
        } else if (after_star) {
            component = after_star;
            name = ++star_took_until;
        } else {
            return false;
        }
    }
    return component[strspn(component, "*")] == '\0';
}

static bool is_any_depth(const char *component)
{
    return component[0] == '*' && component[1] == '*' && !component[strspn(component, "*")];
}

static const char *next_name(const char *path)
{
    const char *end = strchrnul(path, '/');

    return end + (*end == '/');
}

/* The same method one level up, with names for bytes and two stars for one. */
bool glob_match_path(const char *glob, const char *path)
{
    const char *after_stars = NULL;
    const char *stars_took_until = NULL;

    while (*path) {
        if (is_any_depth(glob)) {
            after_stars = glob += strlen(glob) + 1;
            stars_took_until = path;
        } else if (*glob && glob_match_name(glob, path)) {
            glob += strlen(glob) + 1;
            path = next_name(path);
        } else if (after_stars) {
            glob = after_stars;
            path = stars_took_until = next_name(stars_took_until);
        } else {
            return false;
        }
    }
    return *glob == '\0';
}

bool glob_compile(const char *pattern, char *glob)
{
    char *component = glob;

    while (*pattern) {
        bool ignored;
        const char *next = take_item(pattern, 0, &ignored);
        if (!next)
            return false;
        if (next[-1] != '/') {
            glob = mempcpy(glob, pattern, (size_t)(next - pattern));
        } else {
            if (glob == component)
                return false;
            *glob++ = '\0';
            component = glob;
        }
        pattern = next;
    }
    *glob++ = '\0';
    /* Two stars at the end stand for at least one name. */
    if (is_any_depth(component))
        glob = mempcpy(glob, "*", 2);
    *glob = '\0';
    return *component != '\0';
}
