#include "cmd/paths/wanted.h"

#include <stdlib.h>

#include "base/process.h"
#include "src/selection/candidates.h"
#include "src/snapshot/tree.h"

enum {
    MAX_LISTED_SERIES = 20
};

const struct command_option pattern_options[] = {
    {OPTION("include", OPTION_TEXT, "PATTERN", "take only what matches PATTERN"), .repeats = true},
    {OPTION("exclude", OPTION_TEXT, "PATTERN", "leave out what matches PATTERN"), .repeats = true},
    {0},
};

struct request {
    struct session *session;
    const struct observer *observer;
    const char *choice;
    struct typed_path *paths;
    size_t count;
    bool is_in_place;
};

static void describe(const struct request *request, enum notice_level level, const char *lead,
                     const struct snapshot *snapshot)
{
    struct buffer sources = {0};

    for (size_t i = 0; i < snapshot->sources.count; i++)
        buffer_printf(&sources, "%s%s", i ? ", " : "", snapshot->sources.items[i]);
    const char *text = buffer_text(&sources);
    observer_notice(
        request->observer, level, "%s %s of %s, %s:%s", lead, object_name_short(&snapshot->id).text,
        time_text_local(snapshot->time.seconds).text, snapshot->host, text ? text : snapshot->root);
    buffer_free(&sources);
}

static bool refuse_to_guess(const struct request *request, const struct candidates *candidates,
                            struct error *err)
{
    for (size_t i = 0; i < MIN(candidates->count, MAX_LISTED_SERIES); i++)
        describe(request, NOTICE_WARNING,
                 candidates->items[i].fits ? "it may be" : "or the series of",
                 candidates->items[i].snapshot);
    return fail(err, ERROR_USAGE,
                "'%s' could mean %zu series, and --in-place overwrites; give an ID, --source or "
                "--host",
                request->choice, candidates->count);
}

/* Leaves `out` alone unless there are several series and the request tells which is meant. */
static bool choose_series(const struct request *request, const struct snapshot **out,
                          struct error *err)
{
    struct session *session = request->session;
    struct candidates candidates = {0};
    bool ok =
        candidates_find(&session->catalog, request->choice, &session->filter, &candidates, err);

    if (ok && candidates.count > 1) {
        ok = candidates_narrow(&candidates, session->reader, request->paths, request->count, err);
        if (ok && candidates.count == 1 && candidates.items->fits)
            *out = candidates.items->snapshot;
        else if (ok && candidates.count == 1 && request->is_in_place)
            ok = fail(err, ERROR_ABSENT, "the series of %s has no snapshot that '%s' could mean",
                      candidates.items->snapshot->root, request->choice);
        else if (ok && request->is_in_place)
            ok = refuse_to_guess(request, &candidates, err);
    }
    candidates_free(&candidates);
    return ok;
}

static bool choose_snapshot(const struct request *request, const struct snapshot **out,
                            struct error *err)
{
    struct session *session = request->session;
    const struct snapshot_filter given = session->filter;
    const struct snapshot *settled = NULL;
    struct error unfit = {0};
    bool is_beyond_doubt = !request->is_in_place;

    if (!catalog_select(&session->catalog, request->choice, &given, out, &unfit))
        return session_select(session, request->choice, out, err);
    if (is_beyond_doubt && !typed_paths_are_held(session->reader, *out, request->paths,
                                                 request->count, &is_beyond_doubt, err))
        return false;
    if (!is_beyond_doubt && !choose_series(request, &settled, err))
        return false;
    if (!settled)
        return session_select(session, request->choice, out, err);

    session->filter.host = settled->host;
    session->filter.sources = &settled->sources;
    const bool ok = session_select(session, request->choice, out, err);
    session->filter = given;
    *out = settled;
    describe(request, NOTICE_INFO, "taking snapshot", settled);
    return ok;
}

static void spell_command(const struct invocation *call, const struct snapshot *snapshot,
                          struct buffer *command)
{
    bool needs_dashes = false;

    buffer_printf(command, "dedupbak %s %s", call->command->name,
                  object_name_short(&snapshot->id).text);
    for (size_t i = 0; i < call->options.use_count; i++) {
        const struct option_use *use = &call->options.uses[i];
        buffer_printf(command, " --%s", use->option->name);
        if (use->option->type == OPTION_FLAG)
            continue;
        buffer_put_u8(command, '=');
        process_quote(command, use->text);
    }
    for (size_t i = 1; i < call->operand_count; i++)
        needs_dashes |= *call->operands[i] == '-';
    if (needs_dashes)
        buffer_put_text(command, " --");
    for (size_t i = 1; i < call->operand_count; i++) {
        buffer_put_u8(command, ' ');
        process_quote(command, call->operands[i]);
    }
}

/* A snapshot whose sources hold the place comes before one that merely has such a name. */
static bool find_newest_holder(const struct session *session, const struct typed_path *typed,
                               const struct snapshot **out, struct error *err)
{
    bool is_held = false;

    for (unsigned pass = 0; pass < 2; pass++) {
        for (size_t i = session->catalog.count; i-- > 0;) {
            const struct snapshot *snapshot = &session->catalog.snapshots[i];
            if (typed_path_is_in_source(typed, snapshot) != (pass == 0) ||
                !snapshot_matches(snapshot, &session->filter))
                continue;
            if (!typed_paths_are_held(session->reader, snapshot, typed, 1, &is_held, err))
                return false;
            if (is_held) {
                *out = snapshot;
                return true;
            }
        }
    }
    return true;
}

static bool explain_absence(const struct session *session, const struct snapshot *snapshot,
                            const struct typed_path *typed, struct error *err)
{
    const struct snapshot *holder = NULL;
    struct buffer advice = {0};

    if (!find_newest_holder(session, typed, &holder, err))
        return false;
    if (holder) {
        buffer_printf(&advice, "the newest that has it is of %s: ",
                      time_text_local(holder->time.seconds).text);
        spell_command(session->call, holder, &advice);
    } else {
        buffer_put_text(&advice, "'dedupbak find' searches all snapshots by name");
        /* Going by cp, people give the destination as the last operand. */
        if (options_find(&session->call->options, "to"))
            buffer_put_text(&advice, ", and a destination goes after --to");
    }
    const char *text = buffer_text(&advice);
    error_set(err, ERROR_ABSENT, "'%s' is not in snapshot %s of %s; %s", typed->text,
              object_name_short(&snapshot->id).text, snapshot->root, text ? text : "try another");
    buffer_free(&advice);
    return false;
}

static bool starts_from_here(const char *text)
{
    const size_t dots = strspn(text, ".");

    return (dots == 1 || dots == 2) && (text[dots] == '/' || text[dots] == '\0');
}

/* Scripts rely on the root's reading, so that stands, unless it would overwrite something else. */
static bool mind_rival(const struct session *session, const struct snapshot *snapshot,
                       const char *text, const struct found_path *found, bool is_in_place,
                       struct error *err)
{
    const char *slash = strcmp(snapshot->root, "/") == 0 ? "" : "/";

    if (!found->rival || !(found->has_rival || starts_from_here(text)))
        return true;
    if (is_in_place && starts_from_here(text))
        return fail(err, ERROR_USAGE, "'%s' could mean %s%s%s or %s%s%s; give one of these", text,
                    snapshot->root, slash, found->rival, snapshot->root, slash, found->path);
    observer_notice(session->call->observer, NOTICE_WARNING,
                    "'%s' is taken from the snapshot's root, %s; for the one here, give %s%s%s",
                    text, snapshot->root, snapshot->root, slash, found->rival);
    return true;
}

static bool find_path(const struct session *session, const struct snapshot *snapshot,
                      const struct typed_path *typed, bool is_in_place, struct found_path *out,
                      struct error *err)
{
    if (!typed_path_find(session->reader, snapshot, typed, out, err))
        return false;
    return out->path ? mind_rival(session, snapshot, typed->text, out, is_in_place, err)
                     : explain_absence(session, snapshot, typed, err);
}

static bool select_parts(const struct request *request, struct wanted *out, struct error *err)
{
    const struct session *session = request->session;
    const struct options *options = &session->call->options;
    struct strings paths = {0};
    bool ok = true;

    for (size_t i = 0; ok && i < request->count; i++) {
        struct found_path found = {0};
        ok = find_path(session, out->snapshot, &request->paths[i], request->is_in_place, &found,
                       err) &&
             strings_add(&paths, found.path, err);
        found_path_free(&found);
    }
    ok = ok && selection_make(session->reader, out->snapshot, &paths, &out->selection, err);
    strings_free(&paths);
    return ok && (!options_find(options, "include") ||
                  selection_narrow(session->reader, out->snapshot, option_list(options, "include"),
                                   option_list(options, "exclude"), &out->selection, err));
}

bool wanted_find(struct session *session, bool is_in_place, struct wanted *out, struct error *err)
{
    const struct invocation *call = session->call;
    const struct request request = {
        .session = session,
        .observer = call->observer,
        .choice = call->operands[0],
        .paths = calloc(call->operand_count, sizeof *request.paths),
        .count = call->operand_count - 1,
        .is_in_place = is_in_place,
    };
    bool ok = true;

    if (!request.paths)
        return fail_memory(err);
    for (size_t i = 0; ok && i < request.count; i++)
        ok = typed_path_make(call->operands[i + 1], &request.paths[i], err);
    ok = ok && choose_snapshot(&request, &out->snapshot, err) && select_parts(&request, out, err);
    for (size_t i = 0; i < request.count; i++)
        typed_path_free(&request.paths[i]);
    free(request.paths);
    return ok;
}

bool wanted_find_one(struct session *session, struct wanted *out, struct error *err)
{
    if (!wanted_find(session, false, out, err))
        return false;
    out->path = out->selection.chosen.items[0];
    return tree_lookup(session->reader, &out->snapshot->tree.entry, out->path, &out->saved, err);
}

void wanted_free(struct wanted *wanted)
{
    selection_free(&wanted->selection);
    owned_entry_free(&wanted->saved);
}
