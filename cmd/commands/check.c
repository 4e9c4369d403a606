#include "base/units.h"
#include "cmd/output/console.h"
#include "cmd/session/session.h"
#include "cmd/views/check_view.h"

static const struct command_option check_options[] = {
    {OPTION("read-data", OPTION_PERCENT, "PERCENT",
            "also read all the data, or a random share of it"),
     .implied = "100"},
    {0},
};

static void print_conclusion(const struct invocation *call, const struct check_result *result)
{
    const struct scrub_figures *objects = &result->objects;

    if (result->snapshots_damaged) {
        print_line("The repository is damaged. Run 'dedupbak repair' first.");
        check_view_advise_on_loss(result, false);
    } else if (check_found_damage(result)) {
        print_line("The repository is damaged, but no snapshot was found to have lost anything. "
                   "Run 'dedupbak repair'.");
    } else if (!call->is_quiet) {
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

static bool run(struct invocation *call, struct error *err)
{
    const struct scrub_options scrub = {.read_percent =
                                            option_percent(&call->options, "read-data", 0)};
    struct session session = {0};
    struct check_result result;
    const bool ok = session_start(&session, call, STORE_READ, err) &&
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
