#include "src/inspect/diff.h"
#include "base/units.h"
#include "cmd/output/console.h"
#include "cmd/session/session.h"
#include "cmd/views/entry_view.h"
#include "src/backup/sources.h"

static const struct command_option diff_options[] = {
    {FLAG("mtime", "also list what differs in its modification time alone")},
    {OPTION("against", OPTION_PATH, "DIR", "compare with DIR, in place of the snapshot's root")},
    {FLAG("reread", "compare the content even of live files that seem untouched")},
    {0},
};

enum verdict {
    ADDED,
    REMOVED,
    MODIFIED,
    METADATA,
    TOUCHED, /* its mtime alone, and not listed */
    VERDICTS,
};

static const struct {
    const char *name;
    char sign;
    enum style style;
} verdicts[] = {
    [ADDED] = {"added", '+', STYLE_GREEN},
    [REMOVED] = {"removed", '-', STYLE_RED},
    [MODIFIED] = {"modified", 'M', STYLE_YELLOW},
    [METADATA] = {"metadata", 'm', STYLE_CYAN},
};

static const struct {
    enum difference bit;
    const char *name;
} aspects[] = {
    {DIFFERS_IN_TYPE, "type"},   {DIFFERS_IN_CONTENT, "content"}, {DIFFERS_IN_MODE, "mode"},
    {DIFFERS_IN_OWNER, "owner"}, {DIFFERS_IN_XATTRS, "xattrs"},   {DIFFERS_IN_FLAGS, "flags"},
    {DIFFERS_IN_MTIME, "mtime"},
};

struct tally {
    struct invocation *call;
    bool lists_mtime;
    uint64_t counts[VERDICTS];
    uint64_t bytes_gained;
    uint64_t bytes_lost;
};

static enum verdict judge(const struct tally *tally, const struct change *change)
{
    if (!change->before || !change->after)
        return change->after ? ADDED : REMOVED;
    if (change->differences & (DIFFERS_IN_TYPE | DIFFERS_IN_CONTENT))
        return MODIFIED;
    return change->differences == DIFFERS_IN_MTIME && !tally->lists_mtime ? TOUCHED : METADATA;
}

static uint64_t file_size(const struct entry *entry)
{
    return entry && entry->type == ENTRY_FILE ? entry->content.size : 0;
}

static void write_change(struct json *json, const struct change *change, enum verdict verdict)
{
    const struct entry *entry = change->after ? change->after : change->before;

    json_object(json, NULL);
    json_string(json, "path", *change->path ? change->path : ".");
    json_string(json, "change", verdicts[verdict].name);
    json_string(json, "type", entry_type_name(entry->type));
    json_number(json, "size_before", file_size(change->before));
    json_number(json, "size_after", file_size(change->after));
    json_array(json, "differences");
    for (size_t i = 0; i < COUNT_OF(aspects); i++)
        if (change->differences & aspects[i].bit)
            json_string(json, NULL, aspects[i].name);
    json_end(json);
    json_end(json);
}

/* What the sign does not say. */
static void print_aspects(const struct change *change, enum verdict verdict)
{
    const unsigned implied = verdict == MODIFIED ? DIFFERS_IN_CONTENT | DIFFERS_IN_MTIME : 0;
    const unsigned shown = change->differences & ~implied;
    const char *separator = "  (";

    if (shown & DIFFERS_IN_TYPE) {
        print_part(STYLE_DIM, "  (was a %s)", entry_type_name(change->before->type));
        return;
    }
    for (size_t i = 0; i < COUNT_OF(aspects); i++) {
        if (shown & aspects[i].bit) {
            print_part(STYLE_DIM, "%s%s", separator, aspects[i].name);
            separator = ", ";
        }
    }
    if (shown)
        print_part(STYLE_DIM, ")");
}

static void print_change(const struct change *change, enum verdict verdict)
{
    print_part(verdicts[verdict].style, "%c %s%s", verdicts[verdict].sign,
               *change->path ? change->path : ".",
               entry_suffix(change->after ? change->after : change->before));
    if (change->before && change->after)
        print_aspects(change, verdict);
    print_end();
}

/* A directory's time follows its entries, which are listed themselves. */
static bool is_worth_noting(const struct tally *tally, const struct change *change)
{
    if (!change->before || !change->after)
        return true;
    const bool ignores_mtime = change->after->type == ENTRY_DIRECTORY && !tally->lists_mtime;
    return change->differences & ~(ignores_mtime ? DIFFERS_IN_MTIME : 0U);
}

static bool note_change(void *context, const struct change *change, bool *skip, struct error *err)
{
    struct tally *tally = context;
    const uint64_t before = file_size(change->before);
    const uint64_t after = file_size(change->after);

    *skip = false;
    if (!is_worth_noting(tally, change))
        return true;
    const enum verdict verdict = judge(tally, change);
    tally->counts[verdict]++;
    tally->bytes_gained += after - MIN(before, after);
    tally->bytes_lost += before - MIN(before, after);
    if (verdict == TOUCHED)
        return true;
    if (tally->call->json)
        write_change(tally->call->json, change, verdict);
    else
        print_change(change, verdict);
    return console_output_ok(err);
}

static void print_summary(const struct tally *tally, bool is_whole)
{
    const uint64_t *counts = tally->counts;
    const bool has_grown = tally->bytes_gained > tally->bytes_lost;
    const uint64_t growth = has_grown ? tally->bytes_gained - tally->bytes_lost
                                      : tally->bytes_lost - tally->bytes_gained;

    if (counts[ADDED] + counts[REMOVED] + counts[MODIFIED] + counts[METADATA] == 0) {
        print_line("No differences%s.", is_whole ? "" : " in what could be compared");
    } else {
        print_end();
        print_part(STYLE_PLAIN, "%s added, %s removed, %s modified", count_text(counts[ADDED]).text,
                   count_text(counts[REMOVED]).text, count_text(counts[MODIFIED]).text);
        if (counts[METADATA] > 0)
            print_part(STYLE_PLAIN, ", %s with other metadata", count_text(counts[METADATA]).text);
        if (growth > 0)
            print_part(STYLE_PLAIN, "; %s %s", size_text(growth).text,
                       has_grown ? "larger" : "smaller");
        print_end();
    }
    if (counts[TOUCHED] > 0)
        print_line("Not listed: %s with only another modification time (see --mtime).",
                   count_text(counts[TOUCHED]).text);
}

static void start_json(struct json *json, const struct snapshot *from, const struct snapshot *to)
{
    json_object(json, NULL);
    json_id(json, "from", &from->id);
    if (to)
        json_id(json, "to", &to->id);
    else
        json_null(json, "to");
    json_array(json, "changes");
}

static void finish(const struct tally *tally, const struct diff_gaps *gaps)
{
    struct invocation *call = tally->call;
    const bool is_whole = !gaps->damaged && !gaps->unreadable;

    if (!is_whole)
        call->status = gaps->damaged ? STATUS_DAMAGED : STATUS_ATTENTION;
    if (call->json) {
        json_end(call->json);
        for (size_t i = 0; i < COUNT_OF(verdicts); i++)
            json_number(call->json, verdicts[i].name, tally->counts[i]);
        json_number(call->json, "touched", tally->counts[TOUCHED]);
        json_number(call->json, "errors", gaps->damaged + gaps->unreadable);
    } else if (!call->is_quiet) {
        print_summary(tally, is_whole);
    }
}

static bool compare_with_live(struct session *session, const struct snapshot *snapshot,
                              const struct diff_visitor *visitor, struct diff_gaps *gaps,
                              struct error *err)
{
    const struct options *options = &session->call->options;
    const char *against = option_text(options, "against");
    struct live_diff_options live = {.cache_directory = session->cache_directory,
                                     .reread = option_given(options, "reread")};
    struct strings root = {0};
    bool ok = !against || sources_add_absolute(&root, NULL, against, err);

    live.root = root.count > 0 ? root.items[0] : NULL;
    ok = ok && diff_live(session->reader, snapshot, &live, visitor, gaps, err);
    strings_free(&root);
    return ok;
}

/* `to` is NULL for the live source. */
static bool compare(struct session *session, const struct snapshot *from, const struct snapshot *to,
                    struct error *err)
{
    struct invocation *call = session->call;
    struct tally tally = {.call = call, .lists_mtime = option_given(&call->options, "mtime")};
    const struct diff_visitor visitor = {.change = note_change, .context = &tally};
    struct diff_gaps gaps = {0};

    if (to && strcmp(from->root, to->root) != 0)
        observer_notice(
            call->observer, NOTICE_INFO,
            "The snapshots have different roots, %s and %s; --source narrows the choice.",
            from->root, to->root);
    if (call->json)
        start_json(call->json, from, to);
    if (!(to ? diff_trees(session->reader, &from->tree.entry, &to->tree.entry, &visitor, &gaps, err)
             : compare_with_live(session, from, &visitor, &gaps, err)))
        return false;
    finish(&tally, &gaps);
    return true;
}

static bool run(struct invocation *call, struct error *err)
{
    const char *second = call->operands[1];
    struct session session = {0};
    const struct snapshot *from;
    const struct snapshot *to = NULL;

    if (second &&
        (option_given(&call->options, "against") || option_given(&call->options, "reread")))
        return fail(err, ERROR_USAGE,
                    "--against and --reread are for live files: name one snapshot");
    const bool ok = session_browse(&session, call, err) &&
                    session_select(&session, call->operands[0], &from, err) &&
                    (!second || session_select(&session, second, &to, err)) &&
                    compare(&session, from, to, err);
    session_close(&session);
    return ok;
}

const struct command diff_command = {
    .name = "diff",
    .summary = "show what changed between two snapshots, or since one",
    .group = GROUP_BROWSE,
    .operands = "SNAPSHOT [SNAPSHOT]",
    .details = SNAPSHOT_OPERAND_HELP
    "\n"
    "One snapshot is compared with the live source, under that backup's excludes.\n"
    "The signs: + added, - removed, M modified, m other metadata.",
    .min_operands = 1,
    .max_operands = 2,
    .options = {diff_options, filter_options},
    .run = run,
};
