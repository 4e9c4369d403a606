#include "src/rewrite/rules.h"

#include <stdlib.h>
#include <string.h>

void pattern_put_path(struct buffer *pattern, const char *path)
{
    for (const char *at = path; *at; at++) {
        if (strchr("*?[\\", *at) || (*at == ' ' && !at[1]))
            buffer_put_u8(pattern, '\\');
        buffer_put_u8(pattern, (uint8_t)*at);
    }
}

void pattern_put_from(struct buffer *pattern, const char *directory, const char *typed)
{
    if (*typed == '!')
        buffer_put_u8(pattern, (uint8_t)*typed++);
    const size_t start = pattern->length;
    const char *rest = typed;

    pattern_put_path(pattern, directory[1] ? directory : "");
    for (size_t dots; (dots = strspn(rest, ".")) > 0 && dots <= 2 && rest[dots] == '/';
         rest += dots + 1)
        while (dots == 2 && pattern->length > start && pattern->data[--pattern->length] != '/')
            ;
    if (rest == typed)
        pattern->length = start;
    buffer_printf(pattern, "%s%s", rest == typed ? "" : "/", rest);
}

bool root_rules_get(struct root_rules **list, const struct strings *given, const char *root,
                    const struct root_rules **out, struct error *err)
{
    for (*out = *list; *out; *out = (*out)->next)
        if (strcmp((*out)->root, root) == 0)
            return true;

    struct root_rules *rules = malloc(sizeof *rules);
    if (!rules)
        return fail_memory(err);
    *rules = (struct root_rules){.next = *list, .root = root};
    *out = *list = rules;
    return patterns_anchor(given, root, NULL, &rules->lines, err) &&
           patterns_new(&rules->lines, &rules->patterns, err);
}

bool root_rules_matched(const struct root_rules *list, size_t index)
{
    for (; list; list = list->next)
        if (patterns_line_matched(list->patterns, index))
            return true;
    return false;
}

void root_rules_free(struct root_rules *list)
{
    while (list) {
        struct root_rules *next = list->next;
        strings_free(&list->lines);
        patterns_free(list->patterns);
        free(list);
        list = next;
    }
}
