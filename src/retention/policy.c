#include "src/retention/policy.h"

#include <string.h>
#include <strings.h>

#include "base/units.h"

static const char *const rule_names[KEEP_SETTINGS] = {
    "keep-last",   "keep-hourly", "keep-daily",  "keep-weekly", "keep-monthly", "keep-yearly",
    "keep-within", "keep-tag",    "keep-oldest", "min-age",     "group-by",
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

/* With the names that restic has for them. */
static uint32_t find_grouping(const char *word, size_t length)
{
    static const struct {
        const char *name;
        enum grouping part;
    } parts[] = {
        {"hosts", GROUP_BY_HOST},
        {"sources", GROUP_BY_SOURCES},
        {"paths", GROUP_BY_SOURCES},
        {"tags", GROUP_BY_TAGS},
    };

    for (size_t i = 0; i < COUNT_OF(parts); i++)
        if (length + 1 >= strlen(parts[i].name) && strncasecmp(word, parts[i].name, length) == 0)
            return parts[i].part;
    return 0;
}

/* An empty value is refused, since an unset variable must not throw all snapshots together. */
static bool parse_grouping(const char *text, uint32_t *out, struct error *err)
{
    const char *word = text;

    *out = strcasecmp(text, "none") == 0 ? GROUP_BY_NOTHING : 0;
    while (*out != GROUP_BY_NOTHING && (*word || !*out)) {
        const size_t length = strcspn(word, ", ");
        const uint32_t part = find_grouping(word, length);
        if (!part)
            return fail(err, ERROR_USAGE,
                        "'%s' is no grouping: write none, or some of host,sources,tags", text);
        *out |= part;
        word += length + strspn(word + length, ", ");
    }
    return true;
}

bool policy_set(struct policy *policy, enum keep_rule rule, const char *text, struct error *err)
{
    switch (rule) {
    case KEEP_GROUP_BY:
        return parse_grouping(text, &policy->group_by, err);
    case KEEP_MIN_AGE:
        return age_parse(text, &policy->min_age_seconds, err);
    case KEEP_OLDEST:
        policy->keeps_oldest = true;
        return true;
    default:
        policy->is_given = true;
    }
    if (rule == KEEP_TAG)
        return strings_add(&policy->tags, text, err);
    if (rule == KEEP_WITHIN)
        return age_parse(text, &policy->within_seconds, err);
    return parse_count(text, &policy->counts[rule], err);
}

uint32_t policy_grouping(const struct policy *policy)
{
    return policy->group_by ? policy->group_by : GROUP_BY_SERIES;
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
    if (policy->keeps_oldest)
        buffer_put_text(out, "the oldest, ");
    if (policy->min_age_seconds > 0)
        buffer_printf(out, "all stored in the last %s, ",
                      duration_text((double)policy->min_age_seconds).text);
    if (out->length > start)
        out->length -= strlen(", ");
}

void policy_free(struct policy *policy)
{
    strings_free(&policy->tags);
    *policy = (struct policy){0};
}
