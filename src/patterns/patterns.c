#include "src/patterns/patterns.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "src/patterns/glob.h"

#define SPECIAL_BYTES "*?[]\\"

enum {
    MAX_WATCHED_LINES = 64
};

/* The rules are sorted by kind, and those without wildcards by their text for a binary search. */
enum rule_kind {
    RULE_EXACT_NAME,
    RULE_EXACT_PATH,
    RULE_GLOB,
    RULE_KIND_COUNT,
};

struct rule {
    enum rule_kind kind;
    size_t line;
    char *text;       /* for RULE_GLOB, compiled */
    const char *tail; /* the plain bytes that end a glob, which reject most names quickly */
    size_t tail_length;
    bool is_anchored; /* matches the path, not the name */
    bool directories_only;
    bool includes;
};

struct patterns {
    struct rule *rules;
    size_t count;
    size_t starts[RULE_KIND_COUNT + 1];
    atomic_bool *matched;              /* for each line */
    struct patterns *deeper;           /* the watched lines, at any depth; NULL for none */
    size_t watched[MAX_WATCHED_LINES]; /* their indexes */
    size_t watched_count;
};

/* A space at the end counts only behind a backslash. */
static size_t length_without_spaces(const char *line)
{
    size_t length = 0;

    for (size_t i = 0; line[i]; i++) {
        if (line[i] == '\\' && line[i + 1])
            length = ++i + 1;
        else if (line[i] != ' ')
            length = i + 1;
    }
    return length;
}

/* Leaves the rule's text NULL if it can match nothing. */
static bool compile_glob(struct rule *rule, const char *pattern, struct error *err)
{
    rule->kind = RULE_GLOB;
    rule->text = malloc(strlen(pattern) + GLOB_EXTRA_ROOM);
    if (!rule->text)
        return fail_memory(err);
    if (!glob_compile(pattern, rule->text)) {
        free(rule->text);
        rule->text = NULL;
        return true;
    }
    for (const char *at = rule->text; *at; at += strlen(at) + 1) {
        rule->tail = at;
        for (size_t i = 0; at[i]; i++)
            if (strchr(SPECIAL_BYTES, at[i]))
                rule->tail = at + i + 1;
        rule->tail_length = strlen(rule->tail);
    }
    return true;
}

static bool parse_rule(const char *line, struct rule *rule, struct error *err)
{
    if (line[0] == '#')
        return true;
    rule->includes = line[0] == '!';
    line += rule->includes;
    size_t length = length_without_spaces(line);
    rule->directories_only = length > 0 && line[length - 1] == '/';
    length -= rule->directories_only;
    if (length == 0)
        return true;
    rule->is_anchored = memchr(line, '/', length) != NULL;
    const size_t skipped = line[0] == '/';
    char *pattern = strndup(line + skipped, length - skipped);
    if (!pattern)
        return fail_memory(err);
    if (!strpbrk(pattern, SPECIAL_BYTES)) {
        rule->kind = rule->is_anchored ? RULE_EXACT_PATH : RULE_EXACT_NAME;
        rule->text = pattern;
        return true;
    }
    const bool ok = compile_glob(rule, pattern, err);
    free(pattern);
    return ok;
}

static int compare_rules(const void *left_item, const void *right_item)
{
    const struct rule *left = left_item;
    const struct rule *right = right_item;

    if (left->kind != right->kind)
        return COMPARE(left->kind, right->kind);
    return left->kind == RULE_GLOB ? COMPARE(right->line, left->line)
                                   : strcmp(left->text, right->text);
}

bool patterns_new(const struct strings *lines, struct patterns **out, struct error *err)
{
    struct patterns *patterns = calloc(1, sizeof *patterns);

    if (!patterns)
        return fail_memory(err);
    patterns->rules = calloc(lines->count + 1, sizeof *patterns->rules);
    patterns->matched = calloc(lines->count + 1, sizeof *patterns->matched);
    bool ok = (patterns->rules && patterns->matched) || fail_memory(err);
    for (size_t i = 0; ok && i < lines->count; i++) {
        struct rule rule = {.line = i};
        ok = parse_rule(lines->items[i], &rule, err);
        if (!rule.text)
            continue;
        patterns->rules[patterns->count++] = rule;
        for (size_t later = rule.kind + 1; later <= RULE_KIND_COUNT; later++)
            patterns->starts[later]++;
    }
    if (!ok) {
        patterns_free(patterns);
        return false;
    }
    array_sort(patterns->rules, patterns->count, sizeof *patterns->rules, compare_rules);
    *out = patterns;
    return true;
}

/* It starts at the root only because it has a slash inside. */
static bool is_anchored_by_the_way(const char *pattern)
{
    const char *slash = strchr(pattern, '/');

    return slash && slash > pattern && slash[1] && *pattern != '#' &&
           strncmp(pattern, "**/", 3) != 0;
}

bool patterns_new_watched(const struct strings *lines, struct patterns **out, struct error *err)
{
    struct strings deeper = {0};
    struct buffer line = {0};
    struct patterns *patterns = NULL;
    bool ok = patterns_new(lines, &patterns, err);

    for (size_t i = 0; ok && i < lines->count && deeper.count < MAX_WATCHED_LINES; i++) {
        const char *pattern = lines->items[i] + (lines->items[i][0] == '!');
        if (!is_anchored_by_the_way(pattern))
            continue;
        buffer_reset(&line);
        buffer_printf(&line, "*/**/%s", pattern);
        patterns->watched[patterns->watched_count++] = i;
        ok = buffer_ok(&line, err) && strings_add_bytes(&deeper, line.data, line.length, err);
    }
    ok = ok && (deeper.count == 0 || patterns_new(&deeper, &patterns->deeper, err));
    buffer_free(&line);
    strings_free(&deeper);
    if (ok)
        *out = patterns;
    else
        patterns_free(patterns);
    return ok;
}

void patterns_free(struct patterns *patterns)
{
    if (!patterns)
        return;
    for (size_t i = 0; i < patterns->count; i++)
        free(patterns->rules[i].text);
    patterns_free(patterns->deeper);
    free(patterns->rules);
    free(patterns->matched);
    free(patterns);
}

struct search {
    struct patterns *patterns;
    bool is_directory;
    const struct rule *last; /* of those that match */
};

static void count_match(struct search *search, const struct rule *rule)
{
    if (rule->directories_only && !search->is_directory)
        return;
    if (!patterns_line_matched(search->patterns, rule->line))
        atomic_store_explicit(&search->patterns->matched[rule->line], true, memory_order_relaxed);
    if (!search->last || rule->line > search->last->line)
        search->last = rule;
}

static void search_exact(struct search *search, enum rule_kind kind, const char *text)
{
    const struct rule *rules = search->patterns->rules;
    const size_t end = search->patterns->starts[kind + 1];
    size_t low = search->patterns->starts[kind];

    for (size_t high = end; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (strcmp(rules[middle].text, text) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    for (; low < end && strcmp(rules[low].text, text) == 0; low++)
        count_match(search, &rules[low]);
}

static bool ends_with_tail(const struct rule *rule, const char *name, size_t length)
{
    const size_t tail = rule->tail_length;

    return tail == 0 || (tail <= length && name[length - 1] == rule->tail[tail - 1] &&
                         memcmp(name + length - tail, rule->tail, tail) == 0);
}

static void search_globs(struct search *search, const char *path, const char *name)
{
    const struct patterns *patterns = search->patterns;
    const size_t length = strlen(name);

    for (size_t i = patterns->starts[RULE_GLOB]; i < patterns->count; i++) {
        const struct rule *rule = &patterns->rules[i];
        const bool is_overruled = search->last && search->last->line > rule->line;
        if (!ends_with_tail(rule, name, length) ||
            (is_overruled && patterns_line_matched(patterns, rule->line)))
            continue;
        if (rule->is_anchored ? glob_match_path(rule->text, path)
                              : glob_match_name(rule->text, name))
            count_match(search, rule);
    }
}

enum pattern_verdict patterns_match(struct patterns *patterns, const char *path, bool is_directory)
{
    struct search search = {patterns, is_directory, NULL};

    if (!patterns || patterns->count == 0 || path[0] == '\0')
        return PATTERN_UNMATCHED;
    const char *slash = strrchr(path, '/');
    const char *name = slash ? slash + 1 : path;
    search_exact(&search, RULE_EXACT_NAME, name);
    search_exact(&search, RULE_EXACT_PATH, path);
    search_globs(&search, path, name);
    if (!search.last && patterns->deeper)
        search_globs(&(struct search){patterns->deeper, is_directory, NULL}, path, name);
    if (!search.last)
        return PATTERN_UNMATCHED;
    return search.last->includes ? PATTERN_INCLUDED : PATTERN_EXCLUDED;
}

bool patterns_line_matched(const struct patterns *patterns, size_t index)
{
    return atomic_load_explicit(&patterns->matched[index], memory_order_relaxed);
}

bool patterns_line_matched_deeper(const struct patterns *patterns, size_t index)
{
    for (size_t i = 0; i < patterns->watched_count; i++)
        if (patterns->watched[i] == index)
            return patterns_line_matched(patterns->deeper, i);
    return false;
}

bool patterns_exclude(struct patterns *given, const struct pattern_scope *innermost,
                      const char *path, bool is_directory)
{
    enum pattern_verdict verdict = patterns_match(given, path, is_directory);

    for (const struct pattern_scope *scope = innermost; scope && verdict == PATTERN_UNMATCHED;
         scope = scope->outer)
        verdict = patterns_match(scope->patterns, path + scope->prefix_length, is_directory);
    return verdict == PATTERN_EXCLUDED;
}
