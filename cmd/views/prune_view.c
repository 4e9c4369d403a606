#include "cmd/views/prune_view.h"

#include "base/units.h"
#include "cmd/output/console.h"

void prune_view_json(struct json *json, const struct prune_result *result)
{
    json_bool(json, "pruned", result->is_done);
    json_number(json, "snapshots_removed", result->snapshots_removed);
    json_number(json, "snapshots_held", result->snapshots_held);
    json_number(json, "containers_removed", result->space.containers_removed);
    json_number(json, "containers_repacked", result->space.containers_repacked);
    json_number(json, "chunks_removed", result->space.chunks_removed);
    json_number(json, "bytes_moved", result->space.bytes_to_move);
    json_number(json, "bytes_freed", result->space.bytes_freed);
    json_number(json, "bytes_unused", result->space.unused_bytes);
    json_number(json, "bytes_prepaid", result->space.prepaid_bytes);
    json_bool(json, "storage_keeps_removed", result->space_caveat != NULL);
}

void prune_view_warn(struct invocation *call, const struct prune_result *result)
{
    if (result->attention.code != ERROR_NONE)
        observer_notice(call->observer, NOTICE_WARNING, "%s", result->attention.message);
    if (result->is_unfinished && call->status == STATUS_DONE)
        call->status = STATUS_ATTENTION;
}

void prune_view_print(const struct prune_result *result)
{
    static const char *const verbs[2][2] = {{"Would free about", "Would remove about"},
                                            {"Freed", "Removed"}};
    const struct sweep_figures *space = &result->space;

    if (result->snapshots_held)
        print_line("Keeping %s forgotten snapshot%s until the minimum age is reached",
                   count_text(result->snapshots_held).text, plural(result->snapshots_held));
    if (space->prepaid_bytes)
        print_line("Keeping %s unused until its storage class's minimum billed age",
                   size_text(space->prepaid_bytes).text);
    if (!result->snapshots_removed && !space->containers_removed && !space->containers_repacked &&
        !space->bytes_freed) {
        print_line("Nothing to prune (%s unused of %s)", size_text(space->unused_bytes).text,
                   size_text(space->stored_bytes).text);
        return;
    }
    print_line("%s %s of %s", verbs[result->is_done][result->space_caveat != NULL],
               size_text(space->bytes_freed).text, size_text(space->stored_bytes).text);
    print_line("  remove  %s forgotten snapshot%s, %s chunk%s, %s dead container%s",
               count_text(result->snapshots_removed).text, plural(result->snapshots_removed),
               count_text(space->chunks_removed).text, plural(space->chunks_removed),
               count_text(space->containers_removed).text, plural(space->containers_removed));
    print_line("  repack  %s container%s, moving about %s",
               count_text(space->containers_repacked).text, plural(space->containers_repacked),
               size_text(space->bytes_to_move).text);
    if (space->containers_spared)
        print_line("  spare   %s container%s that newer snapshots need",
                   count_text(space->containers_spared).text, plural(space->containers_spared));
    print_line("  leave   about %s unused", size_text(space->unused_bytes).text);
    if (result->space_caveat)
        print_line("No space comes back yet: %s", result->space_caveat);
}
