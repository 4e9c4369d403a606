#include "cmd/parsing/remarks.h"

#include <string.h>
#include <unistd.h>

enum {
    FEWEST_LIKELY_BYTES = 32 << 10
};

static bool is_named(const struct option_use *use, const char *name)
{
    return strcmp(use->option->name, name) == 0;
}

/* The extension of a path's last name, or else that name with its slash; NULL for neither. */
static const char *ending(const char *path)
{
    const char *slash = strrchr(path, '/');
    const char *dot = strrchr(slash ? slash : path, '.');

    return dot ? dot : slash;
}

/* Unquoted, "--exclude *.iso" leaves out the first such file and makes operands of the others. */
static bool was_expanded(const struct option_use *use)
{
    const char *first = ending(use->text);
    const char *second = use->next_operand ? ending(use->next_operand) : NULL;

    return first && second && first[1] && strcmp(first, second) == 0 &&
           strcmp(use->text, use->next_operand) < 0 && access(use->text, F_OK) == 0;
}

/* In restic and Borg, a bare rate is in KiB. */
static bool is_bare_and_small(const struct invocation *call, const struct option_use *use)
{
    const uint64_t bytes = option_number(&call->options, use->option->name, 0);

    return bytes > 0 && bytes < FEWEST_LIKELY_BYTES && !use->text[strspn(use->text, "0123456789")];
}

/* In restic, "a,b" is two tags. Where --tag only chooses snapshots, what it misses is explained. */
static bool gives_list_as_tag(const struct invocation *call, const struct option_use *use)
{
    const struct option_value *first_filter = options_find(&call->options, filter_options[0].name);
    const bool only_chooses = first_filter && first_filter->option == filter_options;

    return strchr(use->text, ',') &&
           (is_named(use, "add-tag") || (is_named(use, "tag") && !only_chooses));
}

void remark_on_command_line(const struct invocation *call)
{
    for (size_t i = 0; i < call->options.use_count; i++) {
        const struct option_use *use = &call->options.uses[i];
        if ((is_named(use, "exclude") || is_named(use, "include")) && was_expanded(use))
            observer_notice(call->observer, NOTICE_WARNING,
                            "--%s takes only %s, and %s is an operand; if the shell has expanded a "
                            "pattern, put it in quotes",
                            use->option->name, use->text, use->next_operand);
        else if (use->option->type == OPTION_RATE && is_bare_and_small(call, use))
            observer_notice(call->observer, NOTICE_INFO,
                            "--%s %s is in bytes a second; for KiB, write %sK.", use->option->name,
                            use->text, use->text);
        else if (gives_list_as_tag(call, use))
            observer_notice(call->observer, NOTICE_INFO,
                            "'%s' is one tag, comma and all; for several, repeat --%s.", use->text,
                            use->option->name);
        else if (use->option->type == OPTION_SIZE && is_named(use, "exclude-larger-than") &&
                 is_bare_and_small(call, use))
            observer_notice(call->observer, NOTICE_WARNING,
                            "--%s %s counts bytes; add a unit: M for MiB, or B if that is meant",
                            use->option->name, use->text);
        else if (is_named(use, "exclude-if-present") && strpbrk(use->text, "*?,:"))
            observer_notice(call->observer, NOTICE_INFO,
                            "--%s takes '%s' for one file's exact name.", use->option->name,
                            use->text);
    }
}
