#include "base/units.h"
#include "cmd/output/console.h"
#include "cmd/session/session.h"
#include "cmd/views/check_view.h"
#include "store/records.h"

static const struct command_option check_options[] = {
    {OPTION("read-data", OPTION_PERCENT, "PERCENT",
            "also read all the data, or a random share of it"),
     .implied = "100"},
    {FLAG("accept-loss", "take the snapshots that have vanished for forgotten"), .is_rare = true},
    {0},
};

static void print_conclusion(const struct invocation *call, const struct check_result *result)
{
    const struct scrub_figures *objects = &result->objects;

    if (objects->snapshots_lost)
        check_view_advise_on_vanished(result);
    if (result->snapshots_damaged) {
        print_line("The repository is damaged. Run 'dedupbak repair' first.");
        check_view_advise_on_loss(result, false);
    } else if (objects->mendable || objects->broken > objects->snapshots_lost) {
        print_line("The repository is damaged, but no snapshot was found to have lost anything. "
                   "Run 'dedupbak repair'.");
    } else if (!check_found_damage(result) && !call->is_quiet) {
        print_line("No damage in %s snapshot%s and %s container%s",
                   count_text(result->snapshots).text, plural(result->snapshots),
                   count_text(objects->containers).text, plural(objects->containers));
        if (objects->containers_read)
            print_line("  read %s of them whole (%s)", count_text(objects->containers_read).text,
                       size_text(objects->bytes_read).text);
        else if (objects->containers)
            print_line("  the files' data was not read; --read-data does that");
    }
}

static bool accept_loss(const struct session *session, struct error *err)
{
    struct roll roll = {0};
    const bool ok = store_records_roll(session->store, &roll, err) &&
                    store_records_accept_loss(session->store, &roll.lost, err);

    for (size_t i = 0; ok && i < roll.lost.count; i++)
        observer_notice(store_observer(session->store), NOTICE_INFO,
                        "Accepted the loss of snapshot %s",
                        object_name_short(&roll.lost.items[i]).text);
    roll_free(&roll);
    return ok;
}

static bool run(struct invocation *call, struct error *err)
{
    const struct scrub_options scrub = {.read_percent =
                                            option_percent(&call->options, "read-data", 0)};
    struct session session = {0};
    struct check_result result;
    const bool ok = session_start(&session, call, STORE_READ, err) &&
                    (!option_given(&call->options, "accept-loss") || accept_loss(&session, err)) &&
                    check_view_run(call, session.store, NULL, scrub, &result, err);

    session_close(&session);
    if (ok && !call->json)
        print_conclusion(call, &result);
    if (ok && check_found_damage(&result))
        call->status = STATUS_DAMAGED;
    return ok;
}

const struct command check_command = {
    .name = "check",
    .summary = "look for damage, and name the files that it touches",
    .group = GROUP_UPKEEP,
    .details = "It reads every snapshot, directory and manifest, and sees that each chunk is\n"
               "there. Only --read-data finds damage within the files' data.",
    .options = {check_options},
    .run = run,
};
