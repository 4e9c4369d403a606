#include "src/mount/mount.h"
#include "cmd/output/console.h"
#include "cmd/session/session.h"

static const struct command_option options[] = {
    {FLAG("allow-other", "let other users in, under the saved permissions")},
    {0},
};

/* Scripts can wait for this line, so it goes out at once. */
static void announce(void *context)
{
    const struct invocation *call = context;

    if (call->json) {
        json_object(call->json, NULL);
        json_string(call->json, "mounted", call->operands[0]);
        json_end(call->json);
    } else if (!call->is_quiet) {
        print_line("The snapshots are under %s. Press Ctrl-C to unmount.", call->operands[0]);
    }
    (void)fflush(stdout);
}

static bool run(struct invocation *call, struct error *err)
{
    struct session session = {0};
    const struct mount_options mount = {
        .directory = call->operands[0],
        .catalog = &session.catalog,
        .filter = &session.filter,
        .allow_other = option_given(&call->options, "allow-other"),
        .mounted = announce,
        .context = call,
    };
    enum error_code worst = ERROR_NONE;
    const bool ok = mount_check(mount.directory, err) && session_browse(&session, call, err) &&
                    mount_run(session.store, &mount, &worst, err);

    if (worst != ERROR_NONE)
        call->status = worst == ERROR_DAMAGED ? STATUS_DAMAGED : STATUS_ATTENTION;
    session_close(&session);
    return ok;
}

const struct command mount_command = {
    .name = "mount",
    .summary = "show all snapshots as a read-only file system",
    .group = GROUP_BROWSE,
    .operands = "DIR",
    .details = "Snapshots appear as DIR/latest, DIR/ids/ID and DIR/dates/TIME, until Ctrl-C.",
    .min_operands = 1,
    .max_operands = 1,
    .operands_are_files = true,
    .options = {options, filter_options},
    .run = run,
};
