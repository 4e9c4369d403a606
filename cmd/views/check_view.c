#include "cmd/views/check_view.h"

#include "base/units.h"
#include "cmd/output/console.h"

enum {
    PATHS_SHOWN = 50 /* for each snapshot, without -v */
};

struct view {
    const struct invocation *call;
    bool has_begun_paths;
    const struct snapshot *snapshot;
    uint64_t path_count; /* in that snapshot */
};

static const struct {
    const char *name;
    const char *label;
    enum style style;
} kinds[] = {
    [FINDING_INCOMPLETE] = {"incomplete", "note", STYLE_DIM},
    [FINDING_MENDABLE] = {"mendable", "damaged", STYLE_YELLOW},
    [FINDING_BROKEN] = {"broken", "broken", STYLE_RED},
};

static void show_finding(void *context, const struct finding *finding)
{
    const struct view *view = context;
    struct json *json = view->call->json;

    if (json) {
        json_object(json, NULL);
        json_string(json, "object", finding->object);
        json_string(json, "state", kinds[finding->kind].name);
        json_string(json, "problem", finding->problem);
        json_string(json, "remedy", finding->remedy);
        json_end(json);
    } else if (finding->kind != FINDING_INCOMPLETE || !view->call->is_quiet) {
        print_part(kinds[finding->kind].style, "%-9s", kinds[finding->kind].label);
        print_part(STYLE_PLAIN, "%s: %s", finding->object, finding->problem);
        if (finding->remedy)
            print_part(STYLE_GREEN, "; %s", finding->remedy);
        else if (finding->kind != FINDING_BROKEN)
            print_part(STYLE_PLAIN, "; 'dedupbak repair' can rewrite it");
        print_end();
    }
}

static void end_snapshot(struct view *view)
{
    if (!view->call->json && !view->call->is_verbose && view->path_count > PATHS_SHOWN)
        print_line("  and %s more; -v lists them all",
                   count_text(view->path_count - PATHS_SHOWN).text);
    view->path_count = 0;
}

static void begin_paths(struct view *view)
{
    if (view->call->json && !view->has_begun_paths) {
        json_end(view->call->json);
        json_array(view->call->json, "damaged_paths");
    }
    view->has_begun_paths = true;
}

static void show_path(void *context, const struct snapshot *snapshot, const char *path,
                      bool is_directory, const struct error *cause)
{
    struct view *view = context;
    struct json *json = view->call->json;

    begin_paths(view);
    if (json) {
        json_object(json, NULL);
        json_id(json, "snapshot", &snapshot->id);
        json_string(json, "path", *path ? path : ".");
        json_bool(json, "directory", is_directory);
        json_string(json, "problem", cause->message);
        json_end(json);
        return;
    }
    if (snapshot != view->snapshot) {
        end_snapshot(view);
        view->snapshot = snapshot;
        print_line(
            "Snapshot %s of %s, from %s, cannot restore:", object_name_short(&snapshot->id).text,
            snapshot->root, time_text_local(snapshot->time.seconds).text);
    }
    if (++view->path_count <= PATHS_SHOWN || view->call->is_verbose)
        print_line("  %s%s (%s)", *path ? path : ".", is_directory ? "/" : "", cause->message);
}

static void add_json_figures(struct json *json, const struct check_result *result)
{
    json_bool(json, "damage_found", check_found_damage(result));
    json_number(json, "snapshots", result->snapshots);
    json_number(json, "snapshots_damaged", result->snapshots_damaged);
    json_number(json, "snapshots_lost", result->objects.snapshots_lost);
    json_number(json, "containers", result->objects.containers);
    json_number(json, "containers_read", result->objects.containers_read);
    json_number(json, "bytes_read", result->objects.bytes_read);
    json_number(json, "objects_mendable", result->objects.mendable);
    json_number(json, "objects_broken", result->objects.broken);
}

bool check_view_run(struct invocation *call, struct store *store, struct store *other,
                    struct scrub_options scrub, struct check_result *result, struct error *err)
{
    struct view view = {.call = call};
    struct check_options options = {scrub, other, show_path, &view};

    options.scrub.found = show_finding;
    options.scrub.context = &view;
    if (call->json) {
        json_object(call->json, NULL);
        json_array(call->json, "objects");
    }
    if (!check_run(store, &options, result, err))
        return false;
    begin_paths(&view);
    end_snapshot(&view);
    if (call->json) {
        json_end(call->json);
        add_json_figures(call->json, result);
    }
    return true;
}

void check_view_advise_on_vanished(const struct check_result *result)
{
    const uint64_t count = result->objects.snapshots_lost;

    print_line("%s snapshot%s that this host has seen vanished without being forgotten.",
               count_text(count).text, plural(count));
    print_line("  - Prune refuses meanwhile, so the data stays. Bring back the missing files,");
    print_line("    or let repair fetch them from a copy of the repository's files.");
    print_line("  - If there is none, accept the loss: 'dedupbak check --accept-loss'.");
}

void check_view_advise_on_loss(const struct check_result *result, bool has_tried_other)
{
    print_line("%s of %s snapshot%s cannot be restored whole. All that is not named above can.",
               count_text(result->snapshots_damaged).text, count_text(result->snapshots).text,
               plural(result->snapshots));
    if (!has_tried_other)
        print_line("  - With another copy of the repository: 'dedupbak repair --from REPO'.");
    print_line("  - After a repair, a backup stores again what its source still has, which heals");
    print_line("    older snapshots too.");
    print_line("  - Prune refuses until the damaged snapshots are healed or forgotten.");
}
