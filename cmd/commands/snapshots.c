#include "base/units.h"
#include "cmd/session/session.h"
#include "cmd/views/snapshot_view.h"

static const struct command_option snapshots_options[] = {
    {OPTION("last", OPTION_COUNT, "N", "only the newest N")},
    {FLAG("forgotten", "those that 'forget --undo' can still bring back")},
    {0},
};

struct listing {
    const struct catalog *catalog;
    const struct snapshot_filter *filter;
    size_t start; /* in the catalog */
    size_t count;
};

static void keep_newest(struct listing *listing, uint64_t limit)
{
    for (listing->start = listing->catalog->count; listing->start > 0 && listing->count < limit;)
        listing->count +=
            snapshot_matches(&listing->catalog->snapshots[--listing->start], listing->filter);
}

/* Gives the first after NULL, and NULL after the last. */
static const struct snapshot *next_listed(const struct listing *listing,
                                          const struct snapshot *previous)
{
    const struct catalog *catalog = listing->catalog;

    for (size_t i = previous ? (size_t)(previous - catalog->snapshots) + 1 : listing->start;
         i < catalog->count; i++)
        if (snapshot_matches(&catalog->snapshots[i], listing->filter))
            return &catalog->snapshots[i];
    return NULL;
}

static void write_json(const struct listing *listing, struct json *json)
{
    json_array(json, NULL);
    for (const struct snapshot *each = NULL; (each = next_listed(listing, each));) {
        json_object(json, NULL);
        snapshot_write_json(json, each);
        json_end(json);
    }
    json_end(json);
}

static void add_row(struct table *table, const struct snapshot *snapshot)
{
    table_styled_cell(table, STYLE_CYAN, "%s", object_name_short(&snapshot->id).text);
    table_cell(table, "%s", time_text_local(snapshot->time.seconds).text);
    table_cell(table, "%s", snapshot->host);
    table_cell(table, "%s", count_text(snapshot->tree.entry.total_files).text);
    table_cell(table, "%s", size_text(snapshot->tree.entry.total_bytes).text);
    table_cell(table, "%s", size_text(snapshot->counts.written.bytes_added).text);
    table_list_cell(table, &snapshot->tags);
    table_styled_cell(table, STYLE_YELLOW, "%s", snapshot_flaw(snapshot));
    table_list_cell(table, &snapshot->sources);
}

static void print_warnings(const struct snapshot *snapshot)
{
    if (snapshot->warnings.count == 0)
        return;
    print_end();
    print_line("Warnings of %s:", object_name_short(&snapshot->id).text);
    for (size_t i = 0; i < snapshot->warnings.count; i++)
        print_line("  %s", snapshot->warnings.items[i]);
}

static bool print_table(const struct listing *listing, const struct invocation *call,
                        struct error *err)
{
    static const char *const titles[] = {"ID",    "Time", "Host", "Files",  "Size",
                                         "Added", "Tags", "Note", "Sources"};
    struct table table = {.layout = "lllrrrlll"};
    const struct snapshot *each = NULL;

    if (!call->is_quiet)
        table_heading(&table, titles);
    while ((each = next_listed(listing, each)))
        add_row(&table, each);
    if (!table_print(&table, err))
        return false;
    if (!call->is_quiet)
        print_line("%s snapshot%s", count_text(listing->count).text, plural(listing->count));
    while (call->is_verbose && (each = next_listed(listing, each)))
        print_warnings(each);
    return true;
}

static bool show(const struct session *session, const struct catalog *catalog, struct error *err)
{
    struct invocation *call = session->call;
    struct listing listing = {.catalog = catalog, .filter = &session->filter};

    keep_newest(&listing, option_number(&call->options, "last", UINT64_MAX));
    if (listing.count == 0 && catalog == &session->catalog)
        session_explain_filter(session);
    if (catalog->damaged.count > 0)
        call->status = STATUS_DAMAGED;
    if (call->json)
        write_json(&listing, call->json);
    else if (listing.count > 0)
        return print_table(&listing, call, err);
    else if (!call->is_quiet)
        print_line(catalog->count > 0 ? "No snapshot matches." : "There are no snapshots.");
    return true;
}

static bool run(struct invocation *call, struct error *err)
{
    const bool wants_forgotten = option_given(&call->options, "forgotten");
    struct session session = {0};
    struct catalog forgotten = {0};
    const bool ok =
        session_open(&session, call, NULL, err) && session_load(&session, err) &&
        (!wants_forgotten || catalog_load(session.store, CATALOG_FORGOTTEN, &forgotten, err)) &&
        show(&session, wants_forgotten ? &forgotten : &session.catalog, err);

    catalog_free(&forgotten);
    session_close(&session);
    return ok;
}

const struct command snapshots_command = {
    .name = "snapshots",
    .summary = "list the snapshots, oldest first",
    .group = GROUP_BROWSE,
    .details = "Added is what the backup added to the repository. -v shows its warnings.",
    .options = {snapshots_options, filter_options},
    .run = run,
};
