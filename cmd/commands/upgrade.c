#include <limits.h>

#include "cmd/output/console.h"
#include "cmd/session/session.h"
#include "cmd/views/repository_view.h"

static const struct command_option upgrade_options[] = {
    {FLAG("no-delta", "leave deltas off")},
    {FLAG("dry-run", "say what would be turned on, and change nothing"), .letter = 'n'},
    {0},
};

static void print_outcome(unsigned old_format, unsigned added, unsigned left_off, bool dry_run)
{
    if (added)
        print_line("%s on: %s.", dry_run ? "Would turn" : "Turned", features_text(added).text);
    else
        print_line("The repository has format %u, and there is nothing %sto turn on.", old_format,
                   left_off ? "else " : "");
    if (left_off)
        print_line("Left off: %s.", features_text(left_off).text);
    if (added && old_format == 1)
        print_line(
            dry_run ? "Release 1.0 would then refuse the repository, so update all its hosts first."
                    : "New backups use them. Release 1.0 refuses the repository from now on.");
}

static void report(const struct invocation *call, const struct store *store, unsigned old_format,
                   unsigned added, bool dry_run)
{
    const unsigned missing = store_missing_features(store);

    if (option_given(&call->options, "no-delta") && !(missing & FEATURE_DELTAS))
        observer_notice(call->observer, NOTICE_WARNING,
                        "deltas are on already, and stay so; 'backup --no-delta' stores none");
    if (call->json) {
        json_object(call->json, NULL);
        json_bool(call->json, "dry_run", dry_run);
        json_number(call->json, "format", settings_format(store_settings(store)));
        features_write_json(call->json, "features_added", added);
    } else if (!call->is_quiet) {
        print_outcome(old_format, added, missing & ~added, dry_run);
    }
}

static bool run(struct invocation *call, struct error *err)
{
    const bool dry_run = option_given(&call->options, "dry-run");
    const unsigned wanted =
        option_given(&call->options, "no-delta") ? ~(unsigned)FEATURE_DELTAS : UINT_MAX;
    struct session session = {0};
    bool ok = session_open(&session, call, NULL, err) && session_unlock(&session, err);
    unsigned added = ok ? store_missing_features(session.store) & wanted : 0;
    const unsigned old_format = ok ? settings_format(store_settings(session.store)) : 0;

    if (added && !dry_run)
        ok = session_attach(&session, STORE_EXCLUSIVE, err) &&
             store_upgrade(session.store, wanted, &added, err);
    if (ok)
        report(call, session.store, old_format, added, dry_run);
    session_close(&session);
    return ok;
}

const struct command upgrade_command = {
    .name = "upgrade",
    .summary = "turn on deltas and large chunks in a repository of release 1.0",
    .group = GROUP_UPKEEP,
    .details = "It rewrites no data. Release 1.0 cannot use the repository afterwards.",
    .options = {upgrade_options},
    .run = run,
};
