#include "src/retention/policy.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "base/units.h"

static const char *const rule_names[KEEP_RULES] = {
    "keep-last",    "keep-hourly", "keep-daily",  "keep-weekly",
    "keep-monthly", "keep-yearly", "keep-within", "keep-tag",
};

const char *keep_rule_name(enum keep_rule rule)
{
    return rule_names[rule];
}

static bool parse_count(const char *text, uint32_t *out, struct error *err)
{
    struct error ignored = {0};
    uint64_t count = KEEP_ALL;

    if (strcasecmp(text, "all") != 0 && !count_parse(text, &count, &ignored))
        return fail(err, ERROR_USAGE, "'%s' is neither a whole number nor 'all'", text);
    *out = (uint32_t)MIN(count, KEEP_ALL);
    return true;
}

/* Other tools read 6m as months and 30 as days; as minutes or seconds, either would forget all. */
static bool parse_within(const char *text, uint64_t *seconds, struct error *err)
{
    bool has_unit = false;

    if (!duration_parse(text, seconds, err))
        return false;
    for (size_t i = 1; text[i]; i++) {
        has_unit |= isalpha((unsigned char)text[i]) != 0;
        if (tolower((unsigned char)text[i]) == 'm' && !isalpha((unsigned char)text[i - 1]) &&
            !isalpha((unsigned char)text[i + 1]))
            return fail(err, ERROR_USAGE, "'%s' is ambiguous: write mo for months, min for minutes",
                        text);
    }
    return has_unit || *seconds == 0 ||
           fail(err, ERROR_USAGE, "'%s' needs a unit, such as %sd for days", text, text);
}

bool policy_set(struct policy *policy, enum keep_rule rule, const char *text, struct error *err)
{
    policy->is_given = true;
    if (rule == KEEP_TAG)
        return strings_add(&policy->tags, text, err);
    if (rule == KEEP_WITHIN)
        return parse_within(text, &policy->within_seconds, err);
    return parse_count(text, &policy->counts[rule], err);
}

bool policy_keeps_by_time(const struct policy *policy)
{
    for (size_t rule = 0; rule < KEEP_COUNTED_RULES; rule++)
        if (policy->counts[rule] > 0)
            return true;
    return policy->within_seconds > 0;
}

bool policy_check(const struct policy *policy, struct error *err)
{
    return policy_keeps_by_time(policy) || policy->tags.count > 0 ||
           fail(err, ERROR_USAGE, "this policy would keep nothing: give a rule that is above 0");
}

void policy_describe(const struct policy *policy, struct buffer *out)
{
    const size_t start = out->length;

    for (size_t rule = 0; rule < KEEP_COUNTED_RULES; rule++) {
        const uint32_t count = policy->counts[rule];
        if (count > 0)
            buffer_printf(out, "%s %s, ", count == KEEP_ALL ? "all" : count_text(count).text,
                          rule == KEEP_LAST ? "latest" : rule_names[rule] + strlen("keep-"));
    }
    if (policy->within_seconds > 0)
        buffer_printf(out, "all within %s of the newest, ",
                      duration_text((double)policy->within_seconds).text);
    for (size_t i = 0; i < policy->tags.count; i++)
        buffer_printf(out, "tag %s, ", policy->tags.items[i]);
    if (out->length > start)
        out->length -= strlen(", ");
}

void policy_free(struct policy *policy)
{
    strings_free(&policy->tags);
    *policy = (struct policy){0};
}
