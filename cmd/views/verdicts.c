#include "cmd/views/verdicts.h"

#include "cmd/output/table.h"
#include "src/retention/calendar.h"

static void print_words(const char *prefix, const struct strings *words)
{
    for (size_t i = 0; i < words->count; i++)
        print_part(STYLE_BOLD, " %s%s", prefix, words->items[i]);
}

static void print_group(uint32_t grouping, const struct snapshot *snapshot)
{
    print_end();
    print_part(STYLE_BOLD, "%s:", grouping & GROUP_BY_HOST ? snapshot->host : "all hosts");
    if (grouping & GROUP_BY_SOURCES)
        print_words("", &snapshot->sources);
    else
        print_part(STYLE_BOLD, " all sources");
    if (grouping & GROUP_BY_TAGS)
        print_words("#", &snapshot->tags);
    print_end();
}

static bool add_row(struct table *table, const struct verdict *verdict, struct error *err)
{
    const struct snapshot *snapshot = verdict->snapshot;
    struct buffer reasons = {0};

    for (unsigned reason = 0; reason < KEEP_REASONS; reason++)
        if (verdict->reasons >> reason & 1)
            buffer_printf(&reasons, "%s%s", reasons.length ? ", " : "", keep_reason_name(reason));
    if (snapshot->flags & SNAPSHOT_SHRUNKEN || snapshot->counts.errors)
        buffer_printf(&reasons, "%s(%s)", reasons.length ? " " : "",
                      snapshot->flags & SNAPSHOT_SHRUNKEN ? "shrunken" : "incomplete");
    const char *text = buffer_text(&reasons);
    table_styled_cell(table, verdict->reasons ? STYLE_GREEN : STYLE_RED, "  %s",
                      verdict->reasons ? "keep" : "forget");
    table_cell(table, "%s", object_name_short(&snapshot->id).text);
    table_cell(table, "%s", time_text_local(snapshot->time.seconds).text);
    table_cell(table, "%s", text ? text : "");
    buffer_free(&reasons);
    return text || fail_memory(err);
}

bool verdicts_print(const struct policy *policy, const struct retention_plan *plan,
                    struct error *err)
{
    struct buffer rules = {0};

    policy_describe(policy, &rules);
    bool ok = buffer_text(&rules) || fail_memory(err);
    if (ok)
        print_line("Keeping %s, in time zone %s.", (const char *)rules.data, calendar_zone().text);
    buffer_free(&rules);
    for (size_t i = 0; ok && i < plan->count;) {
        struct table table = {.layout = "llll"};
        print_group(policy_grouping(policy), plan->verdicts[i].snapshot);
        for (size_t left = retention_group_size(plan, i); ok && left > 0; left--)
            ok = add_row(&table, &plan->verdicts[i++], err);
        ok = table_print(&table, err) && ok;
    }
    print_end();
    return ok;
}

void verdicts_json(struct json *json, const struct retention_plan *plan)
{
    json_string(json, "time_zone", calendar_zone().text);
    json_array(json, "snapshots");
    for (size_t i = 0; i < plan->count; i++) {
        const struct verdict *verdict = &plan->verdicts[i];
        json_object(json, NULL);
        json_id(json, "id", &verdict->snapshot->id);
        json_time(json, "time", verdict->snapshot->time);
        json_string(json, "host", verdict->snapshot->host);
        json_strings(json, "sources", &verdict->snapshot->sources);
        json_bool(json, "keep", verdict->reasons != 0);
        json_array(json, "reasons");
        for (unsigned reason = 0; reason < KEEP_REASONS; reason++)
            if (verdict->reasons >> reason & 1)
                json_string(json, NULL, keep_reason_name(reason));
        json_end(json);
        json_end(json);
    }
    json_end(json);
}
