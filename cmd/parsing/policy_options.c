#include "cmd/parsing/policy_options.h"

const struct command_option policy_options[] = {
    {OPTION("keep-last", OPTION_TEXT, "N", "keep the N newest snapshots; any N may be 'all'")},
    {OPTION("keep-hourly", OPTION_TEXT, "N", "keep the newest of each of N hours that have one")},
    {OPTION("keep-daily", OPTION_TEXT, "N", "likewise for N days")},
    {OPTION("keep-weekly", OPTION_TEXT, "N", "likewise for N weeks")},
    {OPTION("keep-monthly", OPTION_TEXT, "N", "likewise for N months")},
    {OPTION("keep-yearly", OPTION_TEXT, "N", "likewise for N years")},
    {OPTION("keep-within", OPTION_TEXT, "DURATION", "keep all within DURATION of the newest")},
    {OPTION("keep-tag", OPTION_TEXT, "TAG", "keep all with this tag"), .repeats = true},
    {FLAG("keep-oldest", "keep the very first snapshot too"), .is_rare = true},
    {OPTION("group-by", OPTION_TEXT, "LIST",
            "count together all that share these: host, sources, tags or none (default: "
            "host,sources)"),
     .choices = "host sources tags none", .is_rare = true},
    {OPTION("time-zone", OPTION_TEXT, "ZONE", "where days begin (default: the local zone)"),
     .is_rare = true},
    {0},
};

bool policy_from_options(const struct options *options, struct policy *policy, struct error *err)
{
    for (enum keep_rule rule = 0; rule < KEEP_SETTINGS; rule++) {
        if (!options_find(options, keep_rule_name(rule)))
            continue;
        const struct strings *values = option_list(options, keep_rule_name(rule));
        for (size_t i = 0; i < values->count; i++) {
            if (!policy_set(policy, rule, values->items[i], err)) {
                error_prefix(err, "--%s", keep_rule_name(rule));
                return false;
            }
        }
    }
    return !policy->is_given || policy_check(policy, err);
}
