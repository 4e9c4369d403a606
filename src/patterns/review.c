#include "src/patterns/review.h"

#include <dirent.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "src/patterns/notation.h"

#define WILDCARDS "*?[\\"

enum {
    MAX_WARNINGS = 20,
    /* More sources than this are a list of files, made by a program. */
    MAX_SOURCES = 64,
};

struct reviewer {
    const struct pattern_review *review;
    char real_root[PATH_MAX];
    struct strings *warnings;
    size_t count;
    struct error *err; /* once it is set, nothing more is added */
};

/* Empty if it would be too long for a path. */
struct path {
    char text[PATH_MAX];
};

static struct path join(const char *directory, const char *rest)
{
    struct path path;
    const int length =
        snprintf(path.text, sizeof path.text, "%s/%s", strcmp(directory, "/") == 0 ? "" : directory,
                 rest + (*rest == '/'));

    if (length < 0 || (size_t)length >= sizeof path.text)
        path.text[0] = '\0';
    return path;
}

static bool exists(const char *path)
{
    struct stat info;

    return lstat(path, &info) == 0;
}

/* The whole of a plain path, and else the directories before the first wildcard. */
static struct path plain_part(struct path path)
{
    char *wildcard = strpbrk(path.text, WILDCARDS);

    if (wildcard) {
        *wildcard = '\0';
        char *slash = strrchr(path.text, '/');
        *(slash ? slash + 1 : path.text) = '\0';
    }
    return path;
}

/* What follows the directory in a path below it, from its slash on, or NULL. */
static const char *below(const char *directory, const char *path)
{
    const size_t length = strcmp(directory, "/") == 0 ? 0 : strlen(directory);

    return strncmp(path, directory, length) == 0 && path[length] == '/' && path[length + 1]
               ? path + length
               : NULL;
}

/* Gives true, for `return warn(...)`. */
PRINTF_LIKE(2, 3) static bool warn(struct reviewer *reviewer, const char *format, ...)
{
    char text[2048];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (reviewer->err->code == ERROR_NONE && reviewer->count++ < MAX_WARNINGS)
        (void)strings_add(reviewer->warnings, text, reviewer->err);
    return true;
}

/* Where a walk from the root meets what an absolute pattern names; empty if it does not. */
static struct path locate(const struct reviewer *reviewer, struct path pattern)
{
    struct path directory = plain_part(pattern);
    char real[PATH_MAX];

    if (!exists(directory.text))
        return (struct path){""};
    char *last_slash = strrchr(directory.text, '/');
    last_slash[last_slash == directory.text] = '\0';
    if (!realpath(directory.text, real))
        return (struct path){""};
    const struct path resolved = join(real, pattern.text + (last_slash - directory.text));
    const char *rest = below(reviewer->real_root, resolved.text);
    return rest && !strstr(rest, "/..") ? join(reviewer->review->root, rest) : (struct path){""};
}

/* As a shell completes it, as Borg spells an absolute path, or through a symbolic link. */
static struct path find_other_path(const struct reviewer *reviewer, const char *pattern,
                                   const struct path *as_taken, bool is_there)
{
    char current[PATH_MAX];
    const bool is_relative = *pattern != '/' && getcwd(current, sizeof current);
    const struct path readings[] = {
        is_relative ? join(current, pattern) : (struct path){""},
        strchr(WILDCARDS, *pattern) ? (struct path){""} : join("/", pattern),
        *as_taken,
    };

    for (size_t i = is_there ? COUNT_OF(readings) - 1 : 0; i < COUNT_OF(readings); i++) {
        const struct path meant = locate(reviewer, readings[i]);
        if (*meant.text && strcmp(meant.text, as_taken->text) != 0)
            return meant;
    }
    return (struct path){""};
}

static bool names_other_path(struct reviewer *reviewer, const char *given, const char *pattern,
                             const struct path *as_taken)
{
    const struct path meant =
        find_other_path(reviewer, pattern, as_taken, exists(plain_part(*as_taken).text));

    return *meant.text && warn(reviewer, "the pattern %s matched nothing; write %s%s", given,
                               *given == '!' ? "!" : "", meant.text);
}

static bool names_source(struct reviewer *reviewer, const char *given)
{
    struct path path = join("/", given);
    const size_t length = strlen(path.text);

    if (length > 1 && path.text[length - 1] == '/')
        path.text[length - 1] = '\0';
    return *given == '/' && reviewer->review->sources->count <= MAX_SOURCES &&
           strings_contain(reviewer->review->sources, path.text) &&
           warn(reviewer,
                "the pattern %s names a source, and no source is left out; drop one of the two",
                given);
}

static bool lies_in_excluded(const struct reviewer *reviewer, const char *pattern)
{
    struct path path = plain_part(join("/", pattern));

    for (char *slash; (slash = strrchr(path.text, '/')) && slash > path.text;) {
        const bool is_last = !slash[1] && !strpbrk(pattern, WILDCARDS);
        *slash = '\0';
        if (!is_last && patterns_exclude(reviewer->review->patterns, NULL, path.text + 1, true))
            return true;
    }
    return false;
}

/* Something has just that name, and yet the pattern passed it by. */
static bool misses_own_name(struct reviewer *reviewer, const char *given, const char *anchored,
                            struct path path)
{
    const size_t length = strlen(path.text);
    const bool wants_directory = length > 0 && path.text[length - 1] == '/';
    struct stat info;

    if (wants_directory)
        path.text[length - 1] = '\0';
    if (!*anchored || lstat(path.text, &info) != 0)
        return false;
    if (strpbrk(anchored, WILDCARDS) || *anchored == '#')
        return warn(reviewer,
                    "the pattern %s matched nothing; to mean that very name, put a backslash "
                    "before each of [ * ? \\ and a leading #",
                    given);
    return wants_directory && !S_ISDIR(info.st_mode) && strchr(anchored, '/')[1] &&
           warn(reviewer,
                "the pattern %s matched nothing, since that is no directory; leave out the last "
                "slash",
                given);
}

static bool explain_unused(struct reviewer *reviewer, size_t index)
{
    const struct pattern_review *review = reviewer->review;
    const char *given = review->given->items[index];
    const char *anchored = review->anchored->items[index];
    const bool includes = *anchored == '!';
    const char *advice = *anchored == '#' ? NULL : notation_advice(anchored);
    const struct path as_taken = join(review->root, anchored + includes);
    const char *slash = strchr(given, '/');

    if (advice)
        return warn(reviewer, "the pattern %s matched nothing; %s", given, advice);
    if (lies_in_excluded(reviewer, anchored + includes))
        return includes && exists(plain_part(as_taken).text) &&
               warn(reviewer,
                    "the pattern %s has no effect, since its directory is left out; "
                    "leave out DIRECTORY/* instead",
                    given);
    if (names_source(reviewer, given) ||
        misses_own_name(reviewer, given, anchored + includes, as_taken))
        return true;
    if (slash && slash[1] && names_other_path(reviewer, given, given + includes, &as_taken))
        return true;
    return patterns_line_matched_deeper(review->patterns, index) &&
           warn(reviewer,
                "the pattern %s matched nothing, since it starts at %s; write %s**/%s for any "
                "depth, "
                "or %s./%s to keep it so",
                given, review->root, includes ? "!" : "", given + includes, includes ? "!" : "",
                given + includes);
}

/* Such as /dev, from a list for a whole system, in a backup of a home directory. */
static void check_system_path(struct reviewer *reviewer, const char *given, const char *anchored)
{
    const char *root = reviewer->review->root;

    if (*given != '/' || strcmp(given, anchored) != 0)
        return;
    const struct path plain = plain_part(join("/", given));
    const bool is_system = exists(join(root, "etc").text) && exists(join(root, "usr").text);
    if (strlen(plain.text) > 1 && strcmp(root, "/") != 0 && exists(plain.text) && !is_system)
        warn(reviewer,
             "the pattern %s left out %s, since it starts at the root of the backup; "
             "drop it, or write .%s if that is meant",
             given, join(root, given).text, given);
}

static void review_given(struct reviewer *reviewer)
{
    const struct pattern_review *review = reviewer->review;

    for (size_t i = 0; review->patterns && i < review->given->count; i++) {
        const char *given = review->given->items[i];
        if (patterns_line_matched(review->patterns, i))
            check_system_path(reviewer, given, review->anchored->items[i]);
        else if (!explain_unused(reviewer, i))
            observer_notice(review->observer, NOTICE_DETAIL, "the pattern %s matched nothing",
                            given);
    }
}

/* The file goes by git's rules alone, wherever its directory may be moved to. */
static void review_ignore_lines(struct reviewer *reviewer, const char *source,
                                const struct strings *lines)
{
    for (size_t i = 0; i < lines->count; i++) {
        const char *line = lines->items[i];
        const bool is_path = strncmp(line, "~/", 2) == 0 || strncmp(line, "./", 2) == 0 ||
                             strncmp(line, "$HOME/", strlen("$HOME/")) == 0 ||
                             (strcmp(source, "/") != 0 && below(source, line));
        const char *advice = is_path
                                 ? "start it with a slash, which stands for the file's directory"
                                 : notation_advice(line);
        if (advice && !exists(join(source, line).text))
            warn(reviewer, "in %s, the pattern %s looks mistaken; %s",
                 join(source, PATTERNS_FILE_NAME).text, line, advice);
    }
}

static bool is_all_left_out(const struct reviewer *reviewer, const char *source,
                            struct patterns *own)
{
    const char *from_root = below(reviewer->review->root, source);
    const struct pattern_scope scope = {NULL, own, from_root ? strlen(from_root) : 0};
    DIR *directory = opendir(source);
    size_t left_out = 0;
    bool is_any_kept = false;

    for (const struct dirent *entry; directory && !is_any_kept && (entry = readdir(directory));) {
        const char *name = entry->d_name;
        const struct path path = join(from_root ? from_root : "/", name);
        struct stat info;
        if (strcmp(name, ".") == 0 || strcmp(name, "..") == 0 ||
            strcmp(name, PATTERNS_FILE_NAME) == 0)
            continue;
        is_any_kept = lstat(join(source, name).text, &info) != 0 || !*path.text ||
                      !patterns_exclude(reviewer->review->patterns, &scope, path.text + 1,
                                        S_ISDIR(info.st_mode));
        left_out++;
    }
    if (directory)
        (void)closedir(directory);
    return left_out > 0 && !is_any_kept;
}

/* An ignore file that cannot be read was warned of by the walk. */
static void review_source(struct reviewer *reviewer, const char *source)
{
    const struct path file = join(source, PATTERNS_FILE_NAME);
    struct buffer bytes = {0};
    struct strings lines = {0};
    struct patterns *own = NULL;
    struct error ignored = {0};
    struct stat info;

    if (lstat(file.text, &info) == 0 && S_ISREG(info.st_mode) &&
        file_load(file.text, PATTERNS_MAX_FILE_SIZE, &bytes, &ignored) &&
        patterns_decode(buffer_span(&bytes), &lines, &ignored) &&
        patterns_new(&lines, &own, &ignored))
        review_ignore_lines(reviewer, source, &lines);
    if ((own || reviewer->review->patterns) && is_all_left_out(reviewer, source, own))
        warn(reviewer, "the patterns left out everything in %s", source);
    patterns_free(own);
    strings_free(&lines);
    buffer_free(&bytes);
}

bool patterns_review(const struct pattern_review *review, struct strings *warnings,
                     struct error *err)
{
    struct reviewer reviewer = {.review = review, .warnings = warnings, .err = err};

    if (!realpath(review->root, reviewer.real_root))
        return true;
    review_given(&reviewer);
    for (size_t i = 0; review->sources->count <= MAX_SOURCES && i < review->sources->count; i++)
        review_source(&reviewer, review->sources->items[i]);
    return err->code == ERROR_NONE;
}

bool pattern_find_meant(const char *typed, bool has_matched, const char *root, const char *live,
                        char **out, struct error *err)
{
    struct reviewer reviewer = {0};
    const struct pattern_review review = {.root = reviewer.real_root};
    const bool is_from_here = strncmp(typed, "./", 2) == 0 || strncmp(typed, "../", 3) == 0;
    const char *slash = strchr(typed, '/');
    struct strings anchored = {0};

    *out = NULL;
    reviewer.review = &review;
    if (*typed == '!' || !slash || !slash[1] || (has_matched && !is_from_here) ||
        !realpath(live, reviewer.real_root))
        return true;
    const bool ok =
        patterns_anchor(&(struct strings){(char **)&typed, 1, 0}, root, NULL, &anchored, err);
    const struct path as_taken = join(review.root, ok ? anchored.items[0] : "");
    const struct path meant = find_other_path(&reviewer, typed, &as_taken,
                                              !is_from_here && exists(plain_part(as_taken).text));
    const char *rest = ok ? below(review.root, meant.text) : NULL;

    strings_free(&anchored);
    if (rest)
        *out = path_join(root, rest + 1);
    return ok && (!rest || *out || fail_memory(err));
}
