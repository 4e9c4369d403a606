#include "src/archive/migrate/migrate.h"

#include "base/units.h"
#include "cmd/output/table.h"
#include "cmd/session/session.h"

static const struct command_option options[] = {
    {OPTION("from-restic", OPTION_PATH, "REPO", "read this restic repository")},
    {OPTION("from-borg", OPTION_PATH, "REPO", "read this Borg repository")},
    {OPTION("host", OPTION_TEXT, "NAME", "only the snapshots of this host")},
    {OPTION("since", OPTION_TIME, "TIME", "only those from this date or time on")},
    {OPTION("until", OPTION_TIME, "TIME", "only those up to this date or time")},
    {OPTION("relative-to", OPTION_PATH, "DIR", "where Borg ran, if its paths are relative")},
    {FLAG("no-delta", "store changed chunks whole, and read no stored data"), .is_rare = true},
    {FLAG("dry-run", "list what would arrive, and save nothing"), .letter = 'n'},
    {0},
};

struct view {
    const struct invocation *call;
    bool is_dry_run;
};

static void add_json(struct json *json, const struct migrated *migrated, bool is_dry_run)
{
    const struct snapshot *snapshot = migrated->snapshot;

    json_object(json, NULL);
    json_string(json, "source", migrated->old_id);
    json_string(json, "name", migrated->old_name);
    if (is_dry_run || migrated->failure)
        json_null(json, "snapshot");
    else
        json_id(json, "snapshot", &snapshot->id);
    json_time(json, "time", snapshot->time);
    json_string(json, "host", snapshot->host);
    json_strings(json, "sources", &snapshot->sources);
    json_number(json, "files", migrated->files);
    json_number(json, "bytes", migrated->bytes);
    json_number(json, "bytes_added", snapshot->counts.written.bytes_added);
    json_number(json, "errors", snapshot->counts.errors);
    json_string(json, "failure", migrated->failure ? migrated->failure->message : NULL);
    json_end(json);
}

static void print_migrated(const struct migrated *migrated, bool is_dry_run)
{
    const struct snapshot *snapshot = migrated->snapshot;

    print_part(STYLE_PLAIN, "%s %s of %s", is_dry_run ? "Would bring" : "Brought",
               migrated->old_name, time_text_local(snapshot->time.seconds).text);
    if (!is_dry_run)
        print_part(STYLE_PLAIN, " as %s, adding %s", object_name_short(&snapshot->id).text,
                   size_text(snapshot->counts.written.bytes_added).text);
    print_end();
    print_part(STYLE_PLAIN, "  %s file%s (%s) of %s:%s", count_text(migrated->files).text,
               plural(migrated->files), size_text(migrated->bytes).text, snapshot->host,
               snapshot->sources.items[0]);
    if (snapshot->sources.count > 1)
        print_part(STYLE_PLAIN, " and %s more", count_text(snapshot->sources.count - 1).text);
    print_end();
}

static void show_migrated(void *context, const struct migrated *migrated)
{
    const struct view *view = context;
    const struct invocation *call = view->call;

    if (migrated->failure)
        observer_notice(call->observer, NOTICE_WARNING, "%s is not brought: %s", migrated->old_name,
                        migrated->failure->message);
    if (call->json)
        add_json(call->json, migrated, view->is_dry_run);
    else if (!call->is_quiet && !migrated->failure)
        print_migrated(migrated, view->is_dry_run);
}

static void add_totals(struct json *json, const struct migrate_result *result)
{
    json_number(json, "brought", result->brought);
    json_number(json, "already_there", result->already_there);
    json_number(json, "incomplete", result->incomplete);
    json_number(json, "failed", result->failed);
    json_number(json, "bytes_added", result->bytes_added);
    if (!result->has_sizes) {
        json_null(json, "sizes");
        return;
    }
    json_object(json, "sizes");
    json_number(json, "old_snapshots", result->old_snapshots);
    json_number(json, "old_bytes", result->old_bytes);
    json_number(json, "new_snapshots", result->new_snapshots);
    json_number(json, "new_bytes", result->new_bytes);
    json_end(json);
}

static bool print_sizes(const struct migrate_result *result, struct error *err)
{
    struct table table = {.layout = "lrr"};

    table_heading(&table, (const char *const[]){"", result->tool, "dedupbak"});
    table_cell(&table, "snapshots");
    table_cell(&table, "%s", count_text(result->old_snapshots).text);
    table_cell(&table, "%s", count_text(result->new_snapshots).text);
    table_cell(&table, "stored");
    table_cell(&table, "%s", size_text(result->old_bytes).text);
    table_cell(&table, "%s", size_text(result->new_bytes).text);
    print_end();
    return table_print(&table, err);
}

static bool print_totals(const struct migrate_result *result, bool is_dry_run, struct error *err)
{
    print_part(STYLE_PLAIN, "%s snapshot%s %s", count_text(result->brought).text,
               plural(result->brought), is_dry_run ? "to bring" : "brought");
    if (result->incomplete)
        print_part(STYLE_YELLOW, ", %s incomplete", count_text(result->incomplete).text);
    if (result->already_there)
        print_part(STYLE_PLAIN, "; %s already there", count_text(result->already_there).text);
    print_end();
    if (result->brought) {
        print_line("The export of %s does not carry:", result->tool);
        print_line("  %s", result->losses);
    }
    return !result->has_sizes || print_sizes(result, err);
}

static bool take_times(const struct options *given, struct time_range *times, struct error *err)
{
    const struct timestamp *since = option_time(given, "since");
    const char *until = option_text(given, "until");

    times->last = (struct timestamp){INT64_MAX, 0};
    if (until && !time_parse(until, times, err))
        return false;
    times->first = since ? *since : (struct timestamp){INT64_MIN, 0};
    return timestamp_compare(times->first, times->last) <= 0 ||
           fail(err, ERROR_USAGE, "--since lies after --until");
}

static bool take_options(const struct options *given, struct migrate_options *request,
                         struct error *err)
{
    const bool is_borg = option_given(given, "from-borg");

    request->tool = is_borg ? MIGRATE_BORG : MIGRATE_RESTIC;
    request->location = option_text(given, is_borg ? "from-borg" : "from-restic");
    request->relative_to = option_text(given, "relative-to");
    request->host = option_text(given, "host");
    request->no_delta = option_given(given, "no-delta");
    request->writer.dry_run = option_given(given, "dry-run");
    if (!request->location || !*request->location)
        return fail(err, ERROR_USAGE, "migrate needs --from-restic REPO or --from-borg REPO");
    if (is_borg && strstr(request->location, "::") && !strchr(request->location, '['))
        return fail(err, ERROR_USAGE,
                    "--from-borg takes a repository with no ::ARCHIVE; choose with --since");
    return options_exclude(given, "from-restic", "from-borg", err) &&
           options_exclude(given, "from-restic", "relative-to", err) &&
           take_times(given, &request->times, err);
}

static bool migrate(struct invocation *call, struct migration *migration, struct store *store,
                    bool is_dry_run, struct error *err)
{
    struct migrate_result result;

    if (call->json) {
        json_object(call->json, NULL);
        json_bool(call->json, "dry_run", is_dry_run);
        json_array(call->json, "snapshots");
    }
    if (!migration_run(migration, store, &result, err))
        return false;
    if (call->json) {
        json_end(call->json);
        add_totals(call->json, &result);
    } else if (!call->is_quiet && !print_totals(&result, is_dry_run, err)) {
        return false;
    }
    if (result.incomplete)
        call->status = STATUS_ATTENTION;
    return !result.failed ||
           fail(err, ERROR_SOURCE, "%s could not give %s snapshot%s; running this again tries anew",
                result.tool, count_text(result.failed).text, plural(result.failed));
}

static bool run(struct invocation *call, struct error *err)
{
    struct view view = {call, option_given(&call->options, "dry-run")};
    struct migrate_options request = {.report = show_migrated, .context = &view};
    const struct session_settings settings = {.creates_default = !view.is_dry_run};
    struct migration *migration = NULL;
    struct session session = {0};
    const bool ok = take_options(&call->options, &request, err) &&
                    migration_new(&request, &migration, err) &&
                    session_open(&session, call, &settings, err) &&
                    session_attach(&session, view.is_dry_run ? STORE_READ : STORE_APPEND, err) &&
                    migrate(call, migration, session.store, view.is_dry_run, err);

    session_close(&session);
    migration_free(migration);
    return ok;
}

const struct command migrate_command = {
    .name = "migrate",
    .summary = "bring the snapshots of a restic or Borg repository over",
    .group = GROUP_TRANSFER,
    .operands = "--from-restic REPO\n--from-borg REPO",
    .details = "Runs the installed restic or borg, which takes its password from its own\n"
               "variables and only reads REPO. What was brought before is skipped.",
    .options = {options},
    .run = run,
};
