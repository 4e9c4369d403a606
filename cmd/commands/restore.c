#include <stdlib.h>
#include <unistd.h>

#include "base/units.h"
#include "cmd/output/console.h"
#include "cmd/paths/wanted.h"
#include "src/jobs/config/config.h"
#include "src/patterns/notation.h"
#include "src/patterns/review.h"
#include "src/restore/restore.h"

static const struct command_option restore_options[] = {
    {OPTION("to", OPTION_PATH, "DIR", "make DIR the snapshot's root (default: ./restore-ID)")},
    {FLAG("in-place", "restore to where it was backed up from, with --overwrite")},
    {FLAG("overwrite", "replace what is there and differs")},
    {FLAG("delete", "delete what the snapshot lacks, but not what its backup left out")},
    {FLAG("numeric-owner", "give owners their saved numbers, whatever their names mean here"),
     .is_rare = true},
    {FLAG("no-sync", "do not wait until the files are on the disk"), .is_rare = true},
    {FLAG("dry-run", "list the changes, and make none"), .letter = 'n'},
    {0},
};

static const struct {
    const char *name;
    enum style style;
} actions[] = {
    [RESTORE_CREATE] = {"create", STYLE_GREEN},
    [RESTORE_REPLACE] = {"replace", STYLE_YELLOW},
    [RESTORE_UPDATE] = {"update", STYLE_CYAN},
    [RESTORE_DELETE] = {"delete", STYLE_RED},
};

static const struct {
    const char *field;
    const char *label; /* in the summary's second line; NULL for those in the first */
} count_names[RESTORE_COUNTS] = {
    [RESTORED_FILES] = {"files", NULL},
    [RESTORED_REGULAR_FILES] = {"regular_files", NULL},
    [RESTORED_DIRECTORIES] = {"directories", NULL},
    [RESTORED_BYTES] = {"bytes", NULL},
    [RESTORED_UNCHANGED] = {"files_unchanged", "already there"},
    [RESTORED_KEPT] = {"files_kept", "different and kept"},
    [RESTORED_DELETED] = {"deleted", "deleted"},
    [RESTORED_SHORTFALLS] = {"not_applied", "not applied"},
    [RESTORED_FAILED] = {"errors", "failed"},
    [RESTORED_DAMAGED] = {"damaged", "damaged"},
};

static void announce(void *context, enum restore_action action, const char *path, bool is_directory)
{
    const struct invocation *call = context;

    if (call->json) {
        json_object(call->json, NULL);
        json_string(call->json, "action", actions[action].name);
        json_string(call->json, "path", path);
        json_bool(call->json, "directory", is_directory);
        json_end(call->json);
        return;
    }
    print_part(actions[action].style, "%-8s", actions[action].name);
    print_part(STYLE_PLAIN, "%s%s", path, is_directory ? "/" : "");
    print_end();
}

static void print_summary(const struct snapshot *snapshot, const struct restore_options *options,
                          const uint64_t *counts)
{
    const uint64_t files = counts[RESTORED_REGULAR_FILES];
    const uint64_t others = counts[RESTORED_FILES] - files;
    const char *separator = others ? ", " : "";

    print_line("%s %s file%s (%s) from snapshot %s to %s",
               options->dry_run ? "Would restore" : "Restored", count_text(files).text,
               plural(files), size_text(counts[RESTORED_BYTES]).text,
               object_name_short(&snapshot->id).text, options->target);
    if (others)
        print_part(STYLE_PLAIN, "%s symlink%s or special file%s besides", count_text(others).text,
                   plural(others), plural(others));
    for (size_t i = 0; i < RESTORE_COUNTS; i++) {
        if (!count_names[i].label || !counts[i])
            continue;
        print_part(STYLE_PLAIN, "%s%s %s%s", separator, count_text(counts[i]).text,
                   options->dry_run && i == RESTORED_DELETED ? "to be " : "", count_names[i].label);
        separator = ", ";
    }
    if (*separator)
        print_end();
}

static void begin_json(struct json *json, const struct snapshot *snapshot,
                       const struct restore_options *options)
{
    json_object(json, NULL);
    json_id(json, "snapshot", &snapshot->id);
    json_number(json, "snapshot_errors", snapshot->counts.errors);
    json_string(json, "target", options->target);
    json_bool(json, "dry_run", options->dry_run);
    if (options->announce)
        json_array(json, "changes");
}

/* The document stays open, for an error to be added. */
static void add_json_counts(struct json *json, const struct restore_options *options,
                            const uint64_t *counts)
{
    if (options->announce)
        json_end(json);
    for (size_t i = 0; i < RESTORE_COUNTS; i++)
        json_number(json, count_names[i].field, counts[i]);
}

static bool conclude(struct invocation *call, const uint64_t *counts, struct error *err)
{
    if (counts[RESTORED_DAMAGED])
        return fail(err, ERROR_DAMAGED,
                    "the repository is damaged, and what is named above was not restored; "
                    "'dedupbak check --read-data' shows the extent, and 'dedupbak repair' mends "
                    "what it can");
    if (counts[RESTORED_FAILED])
        return fail(err, ERROR_IO, "the restore is incomplete, after %s error%s",
                    count_text(counts[RESTORED_FAILED]).text, plural(counts[RESTORED_FAILED]));
    if (counts[RESTORED_KEPT] || counts[RESTORED_SHORTFALLS])
        call->status = STATUS_ATTENTION;
    return true;
}

static bool restore_and_report(struct session *session, const struct snapshot *snapshot,
                               const struct restore_options *options, struct error *err)
{
    struct invocation *call = session->call;
    uint64_t counts[RESTORE_COUNTS];

    session_warn_if_incomplete(session, snapshot);
    if (call->json)
        begin_json(call->json, snapshot, options);
    const bool ok = restore_run(session->reader, snapshot, options, counts, err);
    if (call->json)
        add_json_counts(call->json, options, counts);
    else if (ok && !call->is_quiet)
        print_summary(snapshot, options, counts);
    return ok && conclude(call, counts, err);
}

/* Neither a broken configuration nor another job's dead disk may bar a restore. */
static bool list_configured_passwords(struct strings *paths, struct error *err)
{
    struct config config = {0};
    struct strings named = {0};
    struct error cause = {0};
    bool ok = config_load(&config, &cause)
                  ? config_list_password_files(&config, &named, err)
                  : cause.code != ERROR_NO_MEMORY || fail_with(err, &cause);

    for (size_t i = 0; ok && i < named.count; i++)
        ok = access(named.items[i], F_OK) != 0 || strings_add(paths, named.items[i], err);
    strings_free(&named);
    config_free(&config);
    return ok;
}

/* Without these, a repository could not be opened again, or only slowly. */
static bool list_spared(const struct session *session, struct strings *spared, struct error *err)
{
    const char *const paths[] = {session->cache_directory, session->memory_directory,
                                 option_text(&session->call->options, "password-file"),
                                 getenv("DEDUPBAK_PASSWORD_FILE")};

    for (size_t i = 0; i < COUNT_OF(paths); i++)
        if (paths[i] && !strings_add(spared, paths[i], err))
            return false;
    return list_configured_passwords(spared, err);
}

/* What a shrunken snapshot lacks was most likely on a disk that was not mounted. */
static bool mind_shrinking(const struct invocation *call, const struct snapshot *snapshot,
                           struct error *err)
{
    if (!(snapshot->flags & SNAPSHOT_SHRUNKEN))
        return true;
    observer_notice(call->observer, NOTICE_WARNING,
                    "a source had shrunk when snapshot %s was made; an earlier one holds more",
                    object_name_short(&snapshot->id).text);
    return !option_given(&call->options, "delete") ||
           fail(err, ERROR_USAGE,
                "--delete would delete all that this snapshot missed; choose another snapshot, or "
                "leave out --delete");
}

/* An exclude that misses its aim would give up the very files that it was to spare. */
static bool check_exclude(const struct wanted *wanted, const char *target, const char *typed,
                          size_t index, struct error *err)
{
    const bool has_matched = patterns_line_matched(wanted->selection.excludes, index);
    const char *advice = has_matched ? NULL : notation_advice(typed);
    char *meant = NULL;

    if (!*typed)
        return fail(err, ERROR_USAGE, "a pattern after --exclude is empty");
    if (advice)
        return fail(err, ERROR_USAGE, "--exclude '%s' would spare nothing: %s", typed, advice);
    const bool ok =
        pattern_find_meant(typed, has_matched, wanted->snapshot->root, target, &meant, err) &&
        (!meant || fail(err, ERROR_USAGE,
                        "--exclude '%s' starts at the snapshot's root, so it would not spare what "
                        "it names here; write %s",
                        typed, meant));
    free(meant);
    return ok;
}

static bool check_excludes(const struct options *given, const struct wanted *wanted,
                           const struct restore_options *options, struct error *err)
{
    const struct strings *typed = option_list(given, "exclude");

    for (size_t i = 0; (options->overwrite || options->delete_extras) && i < typed->count; i++)
        if (!check_exclude(wanted, options->target, typed->items[i], i, err))
            return false;
    return true;
}

static bool restore_snapshot(struct session *session, const struct wanted *wanted,
                             struct error *err)
{
    const struct snapshot *snapshot = wanted->snapshot;
    struct invocation *call = session->call;
    const struct options *given = &call->options;
    const bool in_place = option_given(given, "in-place");
    struct strings spared = {0};
    char default_target[sizeof "restore-" + sizeof(struct object_name_text)];
    struct restore_options options = {
        .target = in_place ? snapshot->root : option_text(given, "to"),
        .selection = &wanted->selection,
        .spared = &spared,
        .is_in_place = in_place,
        .overwrite = in_place || option_given(given, "overwrite"),
        .delete_extras = option_given(given, "delete"),
        .numeric_owner = option_given(given, "numeric-owner"),
        .dry_run = option_given(given, "dry-run"),
        .skips_sync = option_given(given, "no-sync"),
        .context = call,
    };

    (void)snprintf(default_target, sizeof default_target, "restore-%s",
                   object_name_short(&snapshot->id).text);
    if (!options.target)
        options.target = default_target;
    if (call->is_verbose || (options.dry_run && !call->is_quiet))
        options.announce = announce;
    const bool ok = check_excludes(given, wanted, &options, err) &&
                    list_spared(session, &spared, err) &&
                    restore_and_report(session, snapshot, &options, err);
    strings_free(&spared);
    return ok;
}

/* An unset variable in a script must not turn `restore latest "$DIR" --delete` on everything. */
static bool refuse_empty_paths(const struct invocation *call, struct error *err)
{
    for (size_t i = 1; i < call->operand_count; i++)
        if (!*call->operands[i])
            return fail(err, ERROR_USAGE, "a PATH is empty; leave it out to restore everything");
    return true;
}

static bool run(struct invocation *call, struct error *err)
{
    struct session session = {0};
    struct wanted wanted = {0};
    const bool ok = options_exclude(&call->options, "to", "in-place", err) &&
                    refuse_empty_paths(call, err) && session_browse(&session, call, err) &&
                    wanted_find(&session, option_given(&call->options, "in-place"), &wanted, err) &&
                    mind_shrinking(call, wanted.snapshot, err) &&
                    restore_snapshot(&session, &wanted, err);

    wanted_free(&wanted);
    session_close(&session);
    return ok;
}

const struct command restore_command = {
    .name = "restore",
    .summary = "restore a snapshot, or parts of it",
    .group = GROUP_BACKUP,
    .operands = "SNAPSHOT [PATH...]",
    .details = PATHS_OPERAND_HELP "\n"
                                  "Nothing is replaced without --overwrite or --in-place.",
    .min_operands = 1,
    .max_operands = OPERANDS_UNLIMITED,
    .options = {restore_options, pattern_options, filter_options},
    .run = run,
};
