/* A session's snapshots, and the options that narrow them. */
#include <string.h>
#include <strings.h>

#include "base/time_text.h"
#include "base/units.h"
#include "cmd/session/session.h"
#include "src/backup/sources.h"
#include "src/retention/calendar.h"
#include "src/snapshot/tree.h"

static bool read_filter(struct session *session, struct error *err)
{
    const struct options *options = &session->call->options;
    const struct option_value *first = options_find(options, filter_options[0].name);

    /* A command may have a --host and a --tag of its own, which mean something else. */
    if (!first || first->option != filter_options)
        return true;
    const struct strings *sources = option_list(options, "source");
    for (size_t i = 0; i < sources->count; i++)
        if (!sources_add_absolute(&session->sources, NULL, sources->items[i], err))
            return false;
    session->filter = (struct snapshot_filter){
        .host = option_text(options, "host"),
        .tags = option_list(options, "tag"),
        .sources = &session->sources,
    };
    return true;
}

bool session_load(struct session *session, struct error *err)
{
    if (!session->has_catalog)
        session->has_catalog = session_unlock(session, err) &&
                               catalog_load(session->store, CATALOG_LIVE, &session->catalog, err) &&
                               read_filter(session, err);
    return session->has_catalog;
}

bool session_choice_is_certain(const struct catalog *catalog, const char *choice,
                               const struct snapshot *chosen)
{
    return catalog->damaged.count == 0 ||
           strncasecmp(object_name_text(&chosen->id).text, choice, strlen(choice)) == 0;
}

/* Either clock may be the wrong one, so the choice stands. */
static void warn_of_future(const struct session *session, const char *choice,
                           const struct snapshot *chosen)
{
    if (strncmp(choice, "latest", strlen("latest")) == 0 &&
        chosen->time.seconds > timestamp_now().seconds + SECONDS_PER_DAY)
        observer_notice(session->call->observer, NOTICE_WARNING,
                        "'%s' is snapshot %s, whose date %s lies in the future; if that is wrong, "
                        "choose by ID or date",
                        choice, object_name_short(&chosen->id).text,
                        time_text_local(chosen->time.seconds).text);
}

bool session_select(struct session *session, const char *choice, const struct snapshot **out,
                    struct error *err)
{
    struct error cause = {0};

    if (!session_load(session, err))
        return false;
    if (!catalog_select(&session->catalog, choice, &session->filter, out, &cause))
        return cause.code == ERROR_ABSENT && session->catalog.count > 0
                   ? fail(err, cause.code, "%s; 'dedupbak snapshots' lists them", cause.message)
                   : fail_with(err, &cause);
    warn_of_future(session, choice, *out);
    if (session_choice_is_certain(&session->catalog, choice, *out))
        return true;
    observer_notice(session->call->observer, NOTICE_WARNING,
                    "'%s' is taken for snapshot %s of %s, but a damaged one may be newer", choice,
                    object_name_short(&(*out)->id).text,
                    time_text_local((*out)->time.seconds).text);
    if (session->call->status == STATUS_DONE)
        session->call->status = STATUS_ATTENTION;
    return true;
}

void session_warn_if_incomplete(const struct session *session, const struct snapshot *snapshot)
{
    const uint64_t errors = snapshot->counts.errors;

    if (errors)
        observer_notice(session->call->observer, NOTICE_WARNING,
                        "this snapshot lacks what its backup could not read (%s error%s)",
                        count_text(errors).text, plural(errors));
}

bool session_lookup(struct session *session, const struct snapshot *snapshot, const char *typed,
                    char **path, struct owned_entry *out, struct error *err)
{
    struct error cause = {0};

    if (!snapshot_resolve_path(snapshot, typed, path, err))
        return false;
    if (tree_lookup(session->reader, &snapshot->tree.entry, *path, out, &cause))
        return true;
    if (cause.code != ERROR_ABSENT)
        return fail_with(err, &cause);
    return fail(err, ERROR_ABSENT,
                "'%s' is not in snapshot %s of %s; 'dedupbak find' searches them all", typed,
                object_name_short(&snapshot->id).text, snapshot->root);
}
