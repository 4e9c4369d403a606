#include <stdlib.h>

#include "base/units.h"
#include "cmd/output/console.h"
#include "cmd/session/session.h"
#include "cmd/views/entry_view.h"
#include "src/backup/sources.h"
#include "src/jobs/config/config.h"
#include "src/patterns/notation.h"
#include "src/patterns/review.h"
#include "src/rewrite/rewrite.h"
#include "src/rewrite/rules.h"

enum {
    LISTED_AT_MOST = 20 /* paths or snapshots, unless they were asked for */
};

static const struct command_option rewrite_options[] = {
    {FLAG("all", "take every snapshot that --host, --tag and --source let pass")},
    {OPTION("exclude", OPTION_TEXT, "PATTERN", "remove what matches, by gitignore's rules"),
     .letter = 'e', .repeats = true},
    {OPTION("exclude-from", OPTION_PATH, "FILE", "take such patterns from FILE"), .repeats = true},
    {OPTION("add-tag", OPTION_TEXT, "TAG", "give the snapshots a tag"), .repeats = true},
    {OPTION("remove-tag", OPTION_TEXT, "TAG", "take a tag from them"), .repeats = true},
    {OPTION("set-host", OPTION_TEXT, "NAME", "record another host name")},
    {FLAG("dry-run", "list what would go, and change nothing"), .letter = 'n'},
    {0},
};

struct rewriting {
    struct invocation *call;
    struct session session;
    struct strings excludes;
    struct strings typed_excludes; /* those of them that are not from a file */
};

/* All the versions of one path, with the figures of the largest. */
struct removed_path {
    const struct removal *largest;
    size_t versions;
};

static struct removed_path removed_path_at(const struct removals *removals, size_t index)
{
    struct removed_path path = {removals->items[index], 0};

    for (; index < removals->count && strcmp(removals->items[index]->path, path.largest->path) == 0;
         index++, path.versions++)
        if (removals->items[index]->bytes > path.largest->bytes)
            path.largest = removals->items[index];
    return path;
}

static void write_removals(struct json *json, const struct removals *removals)
{
    json_array(json, "removed");
    for (size_t i = 0; i < removals->count;) {
        const struct removed_path path = removed_path_at(removals, i);
        json_object(json, NULL);
        json_string(json, "path", path.largest->path);
        json_string(json, "type", entry_type_name(path.largest->type));
        json_number(json, "versions", path.versions);
        json_number(json, "files", path.largest->files);
        json_number(json, "bytes", path.largest->bytes);
        json_end(json);
        i += path.versions;
    }
    json_end(json);
}

static void write_json(struct json *json, const struct rewrite_result *result, bool is_dry)
{
    json_object(json, NULL);
    json_bool(json, "dry_run", is_dry);
    json_number(json, "chosen", result->chosen_count);
    json_array(json, "rewritten");
    for (size_t i = 0; i < result->rewritten_count; i++) {
        json_object(json, NULL);
        json_id(json, "old", &result->rewritten[i].old->id);
        if (is_dry)
            json_null(json, "snapshot");
        else
            json_id(json, "snapshot", &result->rewritten[i].id);
        json_time(json, "time", result->rewritten[i].old->time);
        json_end(json);
    }
    json_end(json);
    write_removals(json, &result->removals);
    json_number(json, "bytes_freed", result->remains.bytes_freed);
    json_array(json, "still_held");
    for (size_t i = 0; i < result->remains.holder_count; i++)
        json_string(json, NULL, result->remains.holders[i].path);
    json_end(json);
}

static void print_removals(const struct removals *removals, size_t limit)
{
    size_t count = 0;

    for (size_t i = 0; i < removals->count;) {
        const struct removed_path path = removed_path_at(removals, i);
        const bool is_directory = path.largest->type == ENTRY_DIRECTORY;
        i += path.versions;
        if (count++ >= limit)
            continue;
        print_part(STYLE_PLAIN, "%10s  ", size_text(path.largest->bytes).text);
        print_part(STYLE_RED, "%s%s", path.largest->path, is_directory ? "/" : "");
        if (is_directory)
            print_part(STYLE_DIM, "  %s file%s", count_text(path.largest->files).text,
                       plural(path.largest->files));
        if (path.versions > 1)
            print_part(STYLE_DIM, "  %s versions", count_text(path.versions).text);
        print_end();
    }
    if (count > limit)
        print_line("  and %s more", count_text(count - limit).text);
}

static void print_snapshots(const struct rewrite_result *result, bool is_dry, size_t limit)
{
    print_line("%s %s of %s snapshot%s:", is_dry ? "Would rewrite" : "Rewrote",
               count_text(result->rewritten_count).text,
               count_text(MAX(result->chosen_count, result->rewritten_count)).text,
               plural(MAX(result->chosen_count, result->rewritten_count)));
    for (size_t i = 0; i < MIN(result->rewritten_count, limit); i++) {
        const struct rewritten *each = &result->rewritten[i];
        print_line("  %s  %s%s%s", time_text_local(each->old->time.seconds).text,
                   object_name_short(&each->old->id).text, is_dry ? "" : " is now ",
                   is_dry ? "" : object_name_short(&each->id).text);
    }
    if (result->rewritten_count > limit)
        print_line("  and %s more", count_text(result->rewritten_count - limit).text);
}

static void print_result(const struct invocation *call, const struct rewrite_result *result,
                         bool is_dry)
{
    const size_t limit = call->is_verbose ? SIZE_MAX : LISTED_AT_MOST;

    if (result->rewritten_count == 0) {
        print_line("Nothing to change in %s snapshot%s.", count_text(result->chosen_count).text,
                   plural(result->chosen_count));
        return;
    }
    print_snapshots(result, is_dry, limit);
    if (result->removals.count > 0) {
        print_line("%s:", is_dry ? "Would remove" : "Removed");
        print_removals(&result->removals, is_dry ? SIZE_MAX : limit);
        print_paragraph("'dedupbak prune --max-unused 0' %s that for good, and gain%s about %s. "
                        "Copies of this repository keep it, as do a bucket's old versions. What "
                        "is still on disk is saved again, unless the backup excludes it.",
                        is_dry ? "would erase" : "erases", is_dry ? "" : "s",
                        size_text(result->remains.bytes_freed).text);
    }
    if (!is_dry)
        print_paragraph("Until a prune, 'dedupbak forget --undo ID' brings an old snapshot back.");
}

/* Says nothing, and gives false, unless the pattern names a root or something live below one. */
static bool explain_path(const struct rewriting *work, const char *pattern)
{
    const struct catalog *catalog = &work->session.catalog;
    const char *tried = "";
    struct error ignored = {0};
    char *meant = NULL;

    for (size_t i = 0; !meant && i < catalog->count; i++) {
        const char *root = catalog->snapshots[i].root;
        if (strcmp(root, tried) == 0 ||
            !snapshot_matches(&catalog->snapshots[i], &work->session.filter))
            continue;
        if (config_same_place(root, pattern)) {
            observer_notice(work->call->observer, NOTICE_WARNING,
                            "'%s' is a snapshot's root, which stays; 'dedupbak forget' drops whole "
                            "snapshots",
                            pattern);
            return true;
        }
        (void)pattern_find_meant(pattern, false, root, root, &meant, &ignored);
        tried = root;
    }
    if (!meant)
        return false;
    observer_notice(work->call->observer, NOTICE_WARNING,
                    "'%s' matches nothing in these snapshots; for what it names here, write %s",
                    pattern, meant);
    free(meant);
    return true;
}

/* A list in a file is often generic, so of its lines only a foreign notation is remarked on. */
static void warn_of_idle(const struct rewriting *work, const char *pattern)
{
    const char *advice = notation_advice(pattern);

    if (advice || (strings_contain(&work->typed_excludes, pattern) && !explain_path(work, pattern)))
        observer_notice(work->call->observer, NOTICE_WARNING,
                        "'%s' matches nothing in these snapshots%s%s", pattern, advice ? ": " : "",
                        advice ? advice : "");
}

static void warn(const struct rewriting *work, const struct rewrite_result *result)
{
    const struct invocation *call = work->call;
    const struct remains *remains = &result->remains;

    for (size_t i = 0; i < result->idle_excludes.count; i++)
        warn_of_idle(work, result->idle_excludes.items[i]);
    for (size_t i = 0; i < result->idle_tags.count; i++)
        observer_notice(call->observer, NOTICE_WARNING, "none of these snapshots has the tag '%s'",
                        result->idle_tags.items[i]);
    for (size_t i = 0; i < remains->holder_count; i++)
        observer_notice(
            call->observer, NOTICE_WARNING, "the same content stays in the snapshot of %s, as %s%s",
            time_text_local(remains->holders[i].snapshot->time.seconds).text,
            remains->holders[i].path,
            i + 1 == remains->holder_count && remains->has_more_holders ? ", and in more" : "");
}

static bool check_tags(const struct rewrite_options *options, struct error *err)
{
    if (strings_contain(options->added_tags, "") || strings_contain(options->removed_tags, ""))
        return fail(err, ERROR_USAGE, "a tag is empty");
    for (size_t i = 0; i < options->added_tags->count; i++)
        if (strings_contain(options->removed_tags, options->added_tags->items[i]))
            return fail(err, ERROR_USAGE, "the tag '%s' is to be both added and removed",
                        options->added_tags->items[i]);
    return true;
}

static bool check_usage(const struct invocation *call, const struct rewrite_options *options,
                        struct error *err)
{
    const bool takes_all = option_given(&call->options, "all");

    if (takes_all && call->operand_count > 0)
        return fail(err, ERROR_USAGE,
                    "give either snapshots or --all; a file to remove goes after --exclude");
    if (!takes_all && call->operand_count == 0)
        return fail(err, ERROR_USAGE, "name the snapshots to rewrite, or give --all");
    if (options->host && !*options->host)
        return fail(err, ERROR_USAGE, "the host name is empty");
    if (!options->host && !option_given(&call->options, "exclude") &&
        !option_given(&call->options, "exclude-from") &&
        options->added_tags->count + options->removed_tags->count == 0)
        return fail(err, ERROR_USAGE,
                    "nothing to change: give a pattern to --exclude, or use --add-tag, "
                    "--remove-tag or --set-host (--tag and --host only choose snapshots)");
    return check_tags(options, err);
}

/* Adds the working directory, if it lies within the root of a snapshot that could be meant. */
static void find_place(const struct session *session, struct strings *place)
{
    struct error ignored = {0};
    char *below = NULL;

    if (!sources_add_absolute(place, NULL, ".", &ignored))
        return;
    for (size_t i = 0; !below && i < session->catalog.count; i++)
        if (snapshot_matches(&session->catalog.snapshots[i], &session->filter))
            (void)snapshot_resolve_path(&session->catalog.snapshots[i], place->items[0], &below,
                                        &ignored);
    if (!below)
        strings_free(place);
    free(below);
}

/* From inside the tree, "./key" must not remove a file of that name at the root. */
static bool add_typed(struct rewriting *work, const struct strings *place, const char *typed,
                      struct error *err)
{
    struct buffer pattern = {0};

    if (place->count > 0)
        pattern_put_from(&pattern, place->items[0], typed);
    else
        buffer_put_text(&pattern, typed);
    const char *text = buffer_text(&pattern);
    const bool ok = buffer_ok(&pattern, err) && strings_add(&work->excludes, text, err) &&
                    strings_add(&work->typed_excludes, text, err);
    buffer_free(&pattern);
    return ok;
}

static bool read_excludes(struct rewriting *work, struct error *err)
{
    const struct options *given = &work->call->options;
    struct strings place = {0};
    bool ok = true;

    find_place(&work->session, &place);
    for (size_t i = 0; ok && i < given->use_count; i++) {
        const struct option_use *use = &given->uses[i];
        if (strcmp(use->option->name, "exclude") == 0)
            ok = add_typed(work, &place, use->text, err);
        else if (strcmp(use->option->name, "exclude-from") == 0)
            ok = patterns_load(use->text, &work->excludes, err);
    }
    strings_free(&place);
    return ok;
}

/* Loaded under the lock, so that no prune can take what a successor will refer to. */
static bool open_repository(struct session *session, struct invocation *call, bool is_dry,
                            struct error *err)
{
    return session_start(session, call, is_dry ? STORE_READ : STORE_APPEND, err) &&
           session_load(session, err) && store_refresh(session->store, err);
}

static void remark_on_choices(struct session *session, const struct strings *choices)
{
    for (size_t i = 0; i < choices->count; i++) {
        const struct snapshot *chosen;
        struct error ignored = {0};
        if (catalog_select(&session->catalog, choices->items[i], &session->filter, &chosen,
                           &ignored))
            session_remark_on_choice(session, choices->items[i], chosen);
    }
}

static bool rewrite(struct rewriting *work, const struct rewrite_options *options,
                    struct error *err)
{
    struct invocation *call = work->call;
    struct session *session = &work->session;
    struct rewrite_result result = {0};
    const bool ok = rewrite_run(session->store, &session->catalog, options, &result, err) &&
                    (result.chosen_count > 0 ||
                     fail(err, ERROR_ABSENT, "no snapshot fits; 'dedupbak snapshots' lists them"));

    if (ok)
        remark_on_choices(session, options->choices);
    else if (result.chosen_count == 0)
        session_explain_filter(session);
    if (call->json && (ok || result.rewritten_count > 0))
        write_json(call->json, &result, options->dry_run);
    else if (ok && (options->dry_run || !call->is_quiet))
        print_result(call, &result, options->dry_run);
    if (ok)
        warn(work, &result);
    else if (result.rewritten_count > 0)
        error_prefix(err, "only some snapshots were rewritten, so run this again");
    /* They may hold what was to go. */
    if (call->operand_count == 0 && session->catalog.damaged.count > 0)
        call->status = STATUS_DAMAGED;
    rewrite_result_free(&result);
    return ok;
}

static bool run(struct invocation *call, struct error *err)
{
    const struct options *given = &call->options;
    const struct strings choices = {call->operands, call->operand_count, 0};
    struct rewriting work = {.call = call};
    const struct rewrite_options options = {
        .choices = &choices,
        .filter = &work.session.filter,
        .excludes = &work.excludes,
        .added_tags = option_list(given, "add-tag"),
        .removed_tags = option_list(given, "remove-tag"),
        .host = option_text(given, "set-host"),
        .dry_run = option_given(given, "dry-run"),
    };
    const bool ok = check_usage(call, &options, err) &&
                    open_repository(&work.session, call, options.dry_run, err) &&
                    read_excludes(&work, err) && rewrite(&work, &options, err);

    strings_free(&work.excludes);
    strings_free(&work.typed_excludes);
    session_close(&work.session);
    return ok;
}

const struct command rewrite_command = {
    .name = "rewrite",
    .summary = "remove files from snapshots, or change their tags or host",
    .group = GROUP_UPKEEP,
    .operands = "SNAPSHOT...\n--all",
    .details = SNAPSHOT_OPERAND_HELP
    "\nEach changed snapshot keeps its time and gets a new ID. The old one is\n"
    "forgotten, and 'dedupbak prune --max-unused 0' erases what was removed.",
    .max_operands = OPERANDS_UNLIMITED,
    .options = {rewrite_options, filter_options},
    .run = run,
};
