#include "base/units.h"
#include "cmd/output/console.h"
#include "cmd/session/session.h"
#include "cmd/views/check_view.h"

static const struct command_option repair_options[] = {
    {OPTION("from", OPTION_PATH, "REPO", "fetch what is lost from this copy of the repository")},
    {FLAG("dry-run", "show the damage, and change nothing"), .letter = 'n'},
    {0},
};

static bool is_whole(const struct check_result *result, bool dry_run)
{
    return dry_run ? !check_found_damage(result)
                   : !result->snapshots_damaged && !result->objects.left_broken;
}

static void print_conclusion(const struct invocation *call, const struct check_result *result,
                             bool dry_run)
{
    if (result->chunks_fetched && !call->is_quiet)
        print_line("Fetched %s chunk%s from the other repository",
                   count_text(result->chunks_fetched).text, plural(result->chunks_fetched));
    if (dry_run && check_found_damage(result))
        print_line("Nothing was changed. Run this without --dry-run to repair what can be.");
    if (result->objects.snapshots_lost)
        check_view_advise_on_vanished(result);
    if (result->snapshots_damaged)
        check_view_advise_on_loss(result, option_given(&call->options, "from"));
    else if (!dry_run && result->objects.left_broken > result->objects.snapshots_lost)
        print_line(
            "Every snapshot is whole, but what is marked broken above stays. Run this again; "
            "if a key is still broken, and another works, delete its two files.");
    else if (is_whole(result, dry_run) && !call->is_quiet)
        print_line(check_found_damage(result) ? "Repaired. Every snapshot is whole."
                                              : "No damage found.");
}

static bool run(struct invocation *call, struct error *err)
{
    const char *from = option_text(&call->options, "from");
    const bool dry_run = option_given(&call->options, "dry-run");
    struct session session = {0};
    struct session other = {0};
    struct check_result result;
    bool ok = session_open(&session, call, NULL, err) && session_unlock(&session, err) &&
              (!from || session_open_other(&other, &session, from, err));

    if (ok && from && strcmp(store_location(other.store), store_location(session.store)) == 0)
        ok = fail(err, ERROR_USAGE, "--from names the repository that is to be repaired");
    ok = ok && session_attach(&session, dry_run ? STORE_READ : STORE_EXCLUSIVE, err) &&
         (!from || session_attach(&other, STORE_READ, err));

    const struct scrub_options scrub = {.read_percent = 100, .mends = !dry_run};
    ok = ok && check_view_run(call, session.store, other.store, scrub, &result, err);
    session_close(&other);
    session_close(&session);
    if (!ok)
        return false;
    if (call->json) {
        json_number(call->json, "chunks_fetched", result.chunks_fetched);
        json_bool(call->json, "dry_run", dry_run);
    } else {
        print_conclusion(call, &result, dry_run);
    }
    if (!is_whole(&result, dry_run))
        call->status = STATUS_DAMAGED;
    return true;
}

const struct command repair_command = {
    .name = "repair",
    .summary = "mend damage from parity, second copies or another repository",
    .group = GROUP_UPKEEP,
    .details = "It reads the whole repository. It deletes no data: a container that is beyond\n"
               "mending is moved to the folder damaged/ once its readable chunks are safe.",
    .options = {repair_options, other_repository_options},
    .run = run,
};
