#include "cmd/session/session.h"
#include "cmd/views/prune_view.h"

static const struct command_option prune_options[] = {
    {OPTION("max-unused", OPTION_PERCENT, "PERCENT",
            "repack until no more of the repository is unused (default: 5)")},
    {OPTION("min-age", OPTION_AGE, "DURATION", "keep what was forgotten more recently")},
    {FLAG("accept-loss", "go on though snapshots have vanished without being forgotten"),
     .is_rare = true},
    {FLAG("allow-empty", "remove all data if there is no snapshot, not even a forgotten one"),
     .is_rare = true},
    {FLAG("dry-run", "show the plan, and change nothing"), .letter = 'n'},
    {0},
};

static bool run(struct invocation *call, struct error *err)
{
    const struct prune_options options = {
        .max_unused_percent =
            option_percent(&call->options, "max-unused", PRUNE_DEFAULT_MAX_UNUSED),
        .min_age_seconds = option_number(&call->options, "min-age", 0),
        .accepts_loss = option_given(&call->options, "accept-loss"),
        .dry_run = option_given(&call->options, "dry-run"),
        .allow_empty = option_given(&call->options, "allow-empty"),
    };
    struct session session = {0};
    struct prune_result result;
    const bool ok =
        session_start(&session, call, options.dry_run ? STORE_READ : STORE_PRUNE, err) &&
        prune_run(session.store, &options, &result, err);

    session_close(&session);
    if (ok)
        prune_view_warn(call, &result);
    if (ok && call->json) {
        json_object(call->json, NULL);
        json_bool(call->json, "dry_run", options.dry_run);
        prune_view_json(call->json, &result);
    } else if (ok && !call->is_quiet) {
        prune_view_print(&result);
    }
    return ok;
}

const struct command prune_command = {
    .name = "prune",
    .summary = "free the space of forgotten snapshots",
    .group = GROUP_UPKEEP,
    .details = "Afterwards 'forget --undo' cannot bring them back. It repacks beside running\n"
               "backups, may be stopped at any point, and works on a full disk.",
    .options = {prune_options},
    .run = run,
};
