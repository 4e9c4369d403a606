#include "src/copy/copy.h"
#include "base/units.h"
#include "cmd/output/console.h"
#include "cmd/session/session.h"

static const struct command_option copy_options[] = {
    {OPTION("to", OPTION_PATH, "REPO", "the repository to copy into, which 'init' has made")},
    {FLAG("dry-run", "list the snapshots that REPO lacks, and copy none"), .letter = 'n'},
    {0},
};

/* The document stays open, for an error to be added. */
static void write_json(struct json *json, const struct copy_result *result, bool dry_run)
{
    json_object(json, NULL);
    json_bool(json, "dry_run", dry_run);
    json_array(json, "copied");
    for (size_t i = 0; i < result->copied_count; i++) {
        json_object(json, NULL);
        json_id(json, "source", &result->copied[i].source);
        if (dry_run)
            json_null(json, "snapshot");
        else
            json_id(json, "snapshot", &result->copied[i].target);
        json_end(json);
    }
    json_end(json);
    json_number(json, "already_there", result->already_there);
    json_number(json, "damaged", result->damaged);
    json_number(json, "chunks_new", result->written.chunks_new[CHUNK_DATA]);
    json_number(json, "bytes_added", result->written.bytes_added);
}

static void print_copies(const struct copy_result *result, bool dry_run)
{
    for (size_t i = 0; i < result->copied_count; i++) {
        const struct copied_snapshot *copied = &result->copied[i];
        if (dry_run)
            print_line("Would copy snapshot %s", object_name_short(&copied->source).text);
        else
            print_line("Copied snapshot %s as %s", object_name_short(&copied->source).text,
                       object_name_short(&copied->target).text);
    }
}

static void print_summary(const struct copy_result *result, const struct store *target,
                          bool dry_run)
{
    print_part(STYLE_PLAIN, "%s snapshot%s %s to %s", count_text(result->copied_count).text,
               plural(result->copied_count), dry_run ? "to copy" : "copied",
               store_location(target));
    if (result->written.bytes_added)
        print_part(STYLE_PLAIN, ", adding %s", size_text(result->written.bytes_added).text);
    if (result->already_there)
        print_part(STYLE_PLAIN, "; %s already there", count_text(result->already_there).text);
    print_end();
}

static bool copy_and_report(struct session *source, struct store *target, bool dry_run,
                            struct error *err)
{
    struct invocation *call = source->call;
    const struct strings choices = {call->operands, call->operand_count, 0};
    const struct copy_options options = {&choices, &source->filter, dry_run};
    struct copy_result result = {0};
    const bool ok = copy_snapshots(source->store, target, &options, &result, err);
    const uint64_t damaged = result.damaged;

    if (call->json)
        write_json(call->json, &result, dry_run);
    if (!call->json && !call->is_quiet)
        print_copies(&result, dry_run);
    if (!call->json && !call->is_quiet && ok)
        print_summary(&result, target, dry_run);
    copy_result_free(&result);
    return ok && (!damaged ||
                  fail(err, ERROR_DAMAGED,
                       "%s is damaged, and %s snapshot%s could not be copied; 'dedupbak repair' "
                       "mends what it can",
                       store_location(source->store), count_text(damaged).text, plural(damaged)));
}

/* A mistaken SNAPSHOT shows before the other repository asks for its password. */
static bool check_choices(struct session *source, struct error *err)
{
    const struct snapshot *chosen;

    for (char **choice = source->call->operands; *choice; choice++)
        if (!session_select(source, *choice, &chosen, err))
            return false;
    return true;
}

static bool run(struct invocation *call, struct error *err)
{
    const char *location = option_text(&call->options, "to");
    const bool dry_run = option_given(&call->options, "dry-run");
    struct session source = {0};
    struct session target = {0};

    if (!location || !*location)
        return fail(err, ERROR_USAGE, "copy needs --to REPO, the repository to copy into");
    const bool ok = session_open(&source, call, NULL, err) && session_load(&source, err) &&
                    check_choices(&source, err) &&
                    session_open_other(&target, &source, location, err) &&
                    session_attach(&source, STORE_READ, err) &&
                    session_attach(&target, dry_run ? STORE_READ : STORE_APPEND, err) &&
                    copy_and_report(&source, target.store, dry_run, err);
    session_close(&target);
    session_close(&source);
    return ok;
}

const struct command copy_command = {
    .name = "copy",
    .summary = "copy snapshots into another repository",
    .group = GROUP_TRANSFER,
    .operands = "[SNAPSHOT...] --to REPO",
    .details = "Sends only what REPO lacks, and goes on where an interrupted copy stopped.\n"
               "It is fastest into a repository that was made with 'init --like'.",
    .max_operands = OPERANDS_UNLIMITED,
    .options = {copy_options, other_repository_options, filter_options},
    .run = run,
};
