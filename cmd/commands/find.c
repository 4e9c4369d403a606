#include "base/units.h"
#include "cmd/output/table.h"
#include "cmd/session/session.h"
#include "cmd/views/entry_view.h"
#include "src/inspect/versions.h"

static const struct command_option find_options[] = {
    {FLAG("ignore-case", "take A to Z for a to z"), .letter = 'i'},
    {0},
};

static void write_json(struct json *json, const struct versions *versions)
{
    json_array(json, NULL);
    for (size_t i = 0; i < versions->count; i++) {
        const struct version *version = &versions->items[i];
        json_object(json, NULL);
        json_string(json, "path", version->path);
        json_string(json, "host", version->last->host);
        entry_write_json(json, &version->saved.entry);
        json_id(json, "snapshot", &version->last->id);
        json_time(json, "time", version->last->time);
        json_id(json, "first_snapshot", &version->first->id);
        json_time(json, "first_time", version->first->time);
        json_number(json, "snapshots", version->snapshot_count);
        json_end(json);
    }
    json_end(json);
}

static struct time_text date_of(const struct snapshot *snapshot)
{
    struct time_text date = time_text_local(snapshot->time.seconds);

    date.text[strcspn(date.text, " ")] = '\0';
    return date;
}

static void add_row(struct table *table, const struct version *version, bool shows_host)
{
    const struct entry *entry = &version->saved.entry;
    const struct time_text from = date_of(version->first);
    const struct time_text until = date_of(version->last);

    table_styled_cell(table, STYLE_CYAN, "%s", object_name_short(&version->last->id).text);
    if (strcmp(from.text, until.text) == 0)
        table_cell(table, "%s", from.text);
    else
        table_cell(table, "%s to %s", from.text, until.text);
    table_cell(table, "%s", time_text_local(entry->mtime.seconds).text);
    table_cell(table, "%s", size_text(entry_size(entry)).text);
    table_cell(table, "%s", shows_host ? version->last->host : "");
    if (entry->type == ENTRY_SYMLINK)
        table_cell(table, "%s -> %s", version->path, entry->target);
    else
        table_cell(table, "%s%s", version->path, entry_suffix(entry));
}

static bool print_table(const struct invocation *call, const struct versions *versions,
                        struct error *err)
{
    static const char *const titles[] = {"Snapshot", "Backed up", "Modified",
                                         "Size",     "Host",      "Path"};
    const bool has_several_hosts =
        strcmp(versions->items[0].last->host, versions->items[versions->count - 1].last->host) != 0;
    struct table table = {.layout = "lllrll"};

    if (!call->is_quiet)
        table_heading(&table, titles);
    for (size_t i = 0; i < versions->count; i++)
        add_row(&table, &versions->items[i], has_several_hosts);
    if (!table_print(&table, err))
        return false;
    if (!call->is_quiet)
        print_line("%s version%s. To get one back: dedupbak restore SNAPSHOT PATH",
                   count_text(versions->count).text, plural(versions->count));
    return true;
}

static bool show(const struct invocation *call, const struct versions *versions, struct error *err)
{
    const char *pattern = call->operands[0];

    if (call->json)
        write_json(call->json, versions);
    else if (versions->count > 0)
        return print_table(call, versions, err);
    else if (strpbrk(pattern, "*/"))
        observer_notice(call->observer, NOTICE_INFO, "Nothing matches '%s'.", pattern);
    else
        observer_notice(call->observer, NOTICE_INFO,
                        "Nothing is called '%s'. For part of a name, try '*%s*'.", pattern,
                        pattern);
    return true;
}

static bool run(struct invocation *call, struct error *err)
{
    struct session session = {0};
    struct series_list series = {0};
    struct versions versions = {0};
    struct diff_gaps gaps = {0};
    const struct version_query query = {
        .pattern = call->operands[0],
        .ignores_case = option_given(&call->options, "ignore-case"),
    };

    if (!*query.pattern)
        return fail(err, ERROR_USAGE, "the pattern is empty; '*' matches everything");
    const bool ok =
        session_browse(&session, call, err) &&
        series_list_make(&session.catalog, &session.filter, &series, err) &&
        versions_find(session.reader, series.items, series.count, &query, &versions, &gaps, err) &&
        show(call, &versions, err);
    if (gaps.damaged > 0 || session.catalog.damaged.count > 0)
        call->status = STATUS_DAMAGED;
    versions_free(&versions);
    series_list_free(&series);
    session_close(&session);
    return ok;
}

const struct command find_command = {
    .name = "find",
    .summary = "list each version of the matching files, across snapshots",
    .group = GROUP_BROWSE,
    .operands = "PATTERN",
    .details = "PATTERN follows gitignore's rules: 'report.*' matches a name at any depth, and\n"
               "'docs/**/*.txt' a path from the root. Quote it, to keep it from the shell.",
    .min_operands = 1,
    .max_operands = 1,
    .options = {find_options, filter_options},
    .run = run,
};
