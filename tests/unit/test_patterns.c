#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/process.h"
#include "src/patterns/patterns.h"
#include "tests/unit/support/support.h"

enum {
    GIT_ROUNDS = 150
};

static struct patterns *compile(const char *text)
{
    struct strings lines = {0};
    struct patterns *patterns = NULL;
    struct error err = {0};

    ASSERT_OK(patterns_decode((struct span){(const uint8_t *)text, strlen(text)}, &lines, &err));
    ASSERT_OK(patterns_new(&lines, &patterns, &err));
    strings_free(&lines);
    return patterns;
}

static const char *const directories[] = {"a", "b", "a/a", "a/b", "b/ab", "a/b/a", "a/b/a/b"};
static const char *const files[] = {"ba", "a.o", "B", "c", "1", "*", "!c", "#", "c ", "]", "-"};

static void make_tree(struct strings *paths)
{
    struct error err = {0};

    for (size_t i = 0; i <= COUNT_OF(directories); i++) {
        if (i > 0) {
            ck_assert_int_eq(mkdir(directories[i - 1], 0700), 0);
            ASSERT_OK(strings_add(paths, directories[i - 1], &err));
        }
        for (size_t file = 0; file < COUNT_OF(files); file++) {
            char *path = i > 0 ? path_join(directories[i - 1], files[file]) : strdup(files[file]);
            ck_assert_int_eq(mknod(path, S_IFREG | 0600, 0), 0);
            ASSERT_OK(strings_add(paths, path, &err));
            free(path);
        }
    }
}

/* Two stars appear only as a whole name, since elsewhere git departs from its own manual. */
static void put_random_pattern(uint64_t *seed, struct buffer *text)
{
    static const char *const names[] = {
        "a",    "b",     "c",   "*",   "*",           "**",           "**",      "?",
        "a*",   "*a",    "*.o", "?*?", "[a-b]",       "[!a]",         "[^b-c]*", "[]]",
        "[a-]", "[b-a]", "[a",  "\\*", "[[:digit:]]", "[[:upper:]c]", "\\!c",    "\\#",
        "c\\ ", "c  ",   "*b*", "***", "[[:no:]]",    "[\\]]",        "[a/b]",   "\\a",
    };

    buffer_put_text(text, random_below(seed, 4) == 0 ? "!" : "");
    buffer_put_text(text, random_below(seed, 4) == 0 ? "/" : "");
    for (uint64_t left = 1 + random_below(seed, 2) * random_below(seed, 4); left-- > 0;)
        buffer_printf(text, "%s%s", names[random_below(seed, COUNT_OF(names))],
                      left > 0 || random_below(seed, 5) == 0 ? "/" : "");
    buffer_put_u8(text, '\n');
}

static struct patterns *write_random_file(uint64_t *seed, const char *path, struct buffer *log)
{
    struct buffer text = {0};
    FILE *file = fopen(path, "w");

    for (uint64_t left = 1 + random_below(seed, 4); left-- > 0;)
        put_random_pattern(seed, &text);
    ck_assert(file && fputs(buffer_text(&text), file) >= 0 && fclose(file) == 0);
    buffer_printf(log, "%s:\n%s", path, buffer_text(&text));
    struct patterns *patterns = compile(buffer_text(&text));
    buffer_free(&text);
    return patterns;
}

/* As a walk would find it: a path is left out with any of its parents. */
static bool is_left_out(const struct pattern_scope *in_a, const char *path)
{
    char prefix[64] = "";
    struct stat info;

    for (size_t i = 0; path[i]; i++) {
        prefix[i] = path[i];
        if (path[i + 1] != '/' && path[i + 1] != '\0')
            continue;
        ck_assert_int_eq(lstat(prefix, &info), 0);
        const struct pattern_scope *scope = strncmp(prefix, "a/", 2) == 0 ? in_a : in_a->outer;
        if (patterns_exclude(NULL, scope, prefix, S_ISDIR(info.st_mode)))
            return true;
    }
    return false;
}

static void run_git(const char *const *arguments, struct process_exchange *exchange)
{
    const struct process_options options = {
        .arguments = arguments,
        .environment = (const char *const[]){"GIT_CONFIG_NOSYSTEM=1", "HOME=/nonexistent", NULL},
        .input = PROCESS_PIPE,
        .output = PROCESS_PIPE,
        .errors = PROCESS_NULL,
    };
    struct error err = {0};

    exchange->max_output = MIB;
    ASSERT_OK(process_run(&options, exchange, &err) || exchange->status == 1);
}

static void compare_one_round(uint64_t *seed, const struct strings *paths,
                              struct process_exchange *git)
{
    struct buffer log = {0};
    struct buffer ours = {0};
    const struct pattern_scope root = {NULL, write_random_file(seed, ".gitignore", &log), 0};
    const struct pattern_scope in_a = {&root, write_random_file(seed, "a/.gitignore", &log), 2};

    for (size_t i = 0; i < paths->count; i++)
        if (is_left_out(&in_a, paths->items[i]))
            buffer_printf(&ours, "%s\n", paths->items[i]);
    run_git((const char *const[]){"git", "check-ignore", "--no-index", "--stdin", NULL}, git);
    ck_assert_msg(strcmp(buffer_text(&ours), buffer_text(&git->output)) == 0,
                  "%s\nours:\n%s\ngit's:\n%s", buffer_text(&log), ours.data, git->output.data);
    patterns_free(root.patterns);
    patterns_free(in_a.patterns);
    buffer_free(&ours);
    buffer_free(&log);
}

START_TEST(agrees_with_git)
{
    char *directory = scratch_directory();
    struct process_exchange git = {0};
    struct strings paths = {0};
    struct buffer list = {0};
    uint64_t seed = 4;

    ck_assert_int_eq(chdir(directory), 0);
    run_git((const char *const[]){"git", "init", "-q", NULL}, &git);
    make_tree(&paths);
    for (size_t i = 0; i < paths.count; i++)
        buffer_printf(&list, "%s\n", paths.items[i]);
    git.input = buffer_span(&list);
    for (int round = 0; round < GIT_ROUNDS; round++)
        compare_one_round(&seed, &paths, &git);
    buffer_free(&git.output);
    buffer_free(&list);
    strings_free(&paths);
    free(directory);
}
END_TEST

START_TEST(many_stars_do_not_backtrack)
{
    struct buffer text = {0};
    struct buffer path = {0};

    for (int i = 0; i < 100; i++)
        buffer_put_text(&text, "*a");
    buffer_put_text(&text, "[b]\n");
    for (int i = 0; i < 100; i++)
        buffer_put_text(&text, "**/a/");
    buffer_put_text(&text, "[b]\n");
    for (int i = 0; i < 600; i++)
        buffer_put_text(&path, i < 350 ? "a/" : "a");
    struct patterns *patterns = compile(buffer_text(&text));
    ck_assert_int_eq(patterns_match(patterns, buffer_text(&path), false), PATTERN_UNMATCHED);
    buffer_put_text(&path, "/a/b");
    ck_assert_int_eq(patterns_match(patterns, buffer_text(&path), false), PATTERN_EXCLUDED);
    patterns_free(patterns);
    buffer_free(&text);
    buffer_free(&path);
}
END_TEST

START_TEST(knows_the_lines_that_matched_nothing)
{
    struct patterns *patterns = compile("\xef\xbb\xbf*.o \t\r\n\r\n \r\n$OUT\r\nx.o/\r\n!x.*");
    const struct pattern_scope scope = {NULL, compile("x.o\ny"), 0};

    ck_assert(!patterns_exclude(patterns, &scope, "sub/x.o", false));
    ck_assert(patterns_exclude(patterns, &scope, "y", false));
    ck_assert(patterns_line_matched(patterns, 0) && patterns_line_matched(patterns, 3));
    ck_assert(!patterns_line_matched(patterns, 1) && !patterns_line_matched(patterns, 2));
    ck_assert(patterns_exclude(patterns, NULL, "$OUT", true));
    patterns_free(patterns);
    patterns_free(scope.patterns);
}
END_TEST

START_TEST(a_line_that_is_not_utf8_has_two_readings)
{
    struct patterns *patterns = compile("caf\xe9");

    ck_assert(patterns_exclude(patterns, NULL, "caf\xe9", false));
    ck_assert(patterns_exclude(patterns, NULL, "caf\xc3\xa9", false));
    ck_assert(!patterns_exclude(patterns, NULL, "cafe", false));
    patterns_free(patterns);
}
END_TEST

START_TEST(a_return_ends_lines_only_where_most_end_so)
{
    struct patterns *inside = compile("Icon[\r]\nold\rnotes\n*.o\n");
    struct patterns *between = compile("old\rnotes\r*.o\n");

    ck_assert(patterns_exclude(inside, NULL, "Icon\r", false));
    ck_assert(!patterns_exclude(inside, NULL, "notes", false));
    ck_assert(patterns_exclude(between, NULL, "notes", false));
    patterns_free(inside);
    patterns_free(between);
}
END_TEST

static const struct {
    const char *root;
    const char *given;
    const char *anchored;
} anchorings[] = {
    {"/home/a[1]", "~/.cache/", "/.cache/"},
    {"/home/a[1]", "!~/x/*.o", "!/x/*.o"},
    {"/home/a[1]", "/home/a[1]/x", "/x"},
    {"/home/a[1]", "/home/*/.cache", "/.cache"},
    {"/home/a[1]", "/home/**/tmp", "/**/tmp"},
    {"/home", "~/x", "/a\\[1]/x"},
    {"/", "~/x", "/home/a\\[1]/x"},
    {"/srv", "~/x", "#/home/a\\[1]/x"},
    {"/srv", "/recorded/x", "/x"},
    {"/srv", "/srv", "/srv"},
    {"/srv", "/srv2/x", "/srv2/x"},
    {"/srv", "/*/x", "/*/x"},
    {"/srv", "./build", "/build"},
    {"/srv", "~*", "~*"},
    {"/home/a[1]", "$HOME/x", "/x"},
    {"/home/a[1]", "!${HOME}//x/./y", "!/x/y"},
    {"/", "~root/x", "/root/x"},
    {"/srv", "~no such user/x", "~no such user/x"},
    {"/srv", "$HOMELY/x", "$HOMELY/x"},
    {"/srv", "//srv//x//", "/x/"},
    {"/srv", "", ""},
};

START_TEST(anchors_absolute_patterns_at_the_root)
{
    struct strings given = {0};
    struct strings anchored = {0};
    struct error err = {0};

    ck_assert_int_eq(setenv("HOME", "/home/a[1]/", 1), 0);
    ASSERT_OK(strings_add(&given, anchorings[_i].given, &err));
    ASSERT_OK(patterns_anchor(&given, anchorings[_i].root, "/recorded", &anchored, &err));
    ck_assert_str_eq(anchored.items[0], anchorings[_i].anchored);
    strings_free(&given);
    strings_free(&anchored);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("patterns");
    TCase *all = tcase_create("all");

    tcase_add_test(all, agrees_with_git);
    tcase_add_test(all, many_stars_do_not_backtrack);
    tcase_add_test(all, knows_the_lines_that_matched_nothing);
    tcase_add_test(all, a_line_that_is_not_utf8_has_two_readings);
    tcase_add_test(all, a_return_ends_lines_only_where_most_end_so);
    tcase_add_loop_test(all, anchors_absolute_patterns_at_the_root, 0, COUNT_OF(anchorings));
    suite_add_tcase(suite, all);
    return suite;
}
