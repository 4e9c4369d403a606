#include "src/patterns/notation.h"

#include <ctype.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"

enum {
    MAX_SHAPES = 8
};

/* The shapes are for fnmatch, with backslashes standing for themselves. The first that fits counts.
 */
static const struct {
    const char *shapes[MAX_SHAPES];
    const char *advice;
} notations[] = {
    {{"[ \t]*"}, "take the blanks off its start"},
    {{"[-!] *", "exclude *"}, "for such a rule of rsync or Borg, write the pattern alone"},
    {{"+ *", "include *"},
     "for such a rule of rsync or Borg, write !PATTERN after the lines that it overrules"},
    {{"R /*", "P sh", "P fm", "P re", "P p[pf]"}, "Borg's R and P lines have no meaning here"},
    {{"sh:*", "fm:*", "p[pf]:*"}, "leave out Borg's prefix"},
    {{"re:*", "^?*", "*\\.*$", "*.[*]\\.*", "*(*|*)*", "(?i)*"},
     "it is no regular expression; write * for any name, and ** for any directories"},
    {{"\"*\"", "'*'"}, "leave out the quotes"},
    {{"*[ \t]# *"}, "a comment needs a line of its own"},
    {{"*{*,*}*"}, "braces are not expanded; write one pattern for each choice"},
    {{"*[,;|][*].*", "*, [*]*", "[*].* [*].*", "/*[, ]/*", "~/*[, ]~/*"},
     "it looks like a list; give each pattern by itself"},
    {{"[A-Za-z]:\\*", "*[[:alnum:]]\\[[:alnum:]]*"}, "write / between directories"},
    {{"*[![]\r?*"}, "it has a carriage return inside; save the file with one kind of line end"},
};

/* Names such as $RECYCLE.BIN are in many lists, so only a variable that is set counts. */
static bool has_variable(const char *line)
{
    for (const char *at = line; (at = strchr(at, '$')); at++) {
        char name[64] = "";
        const char *start = at + 1 + (at[1] == '{');
        for (size_t i = 0;
             i + 1 < sizeof name && (isalnum((unsigned char)start[i]) || start[i] == '_'); i++)
            name[i] = start[i];
        if (*name && (at[1] == '{' || getenv(name) || strncmp(name, "XDG_", 4) == 0 ||
                      strcmp(name, "USER") == 0))
            return true;
    }
    return false;
}

const char *notation_advice(const char *line)
{
    for (size_t i = 0; i < COUNT_OF(notations); i++)
        for (size_t shape = 0; shape < MAX_SHAPES && notations[i].shapes[shape]; shape++)
            if (fnmatch(notations[i].shapes[shape], line, FNM_NOESCAPE) == 0)
                return notations[i].advice;
    return has_variable(line) ? "write the variable's value in its place" : NULL;
}
