/* A session's snapshots, and the options that narrow them. */
#include <stdlib.h>

#include "base/home.h"
#include "base/time_text.h"
#include "base/units.h"
#include "cmd/session/session_remarks.h"
#include "src/backup/sources.h"

static bool has_source(const struct catalog *catalog, const char *source)
{
    for (size_t i = 0; i < catalog->count; i++)
        if (strings_contain(&catalog->snapshots[i].sources, source))
            return true;
    return false;
}

/* A relative name is a path from here, or else the name of a stream, which is saved below "/". */
static bool add_source(struct session *session, const char *typed, struct error *err)
{
    struct strings readings = {0};
    char *expanded = NULL;
    bool ok = home_expand(typed, &expanded, err) &&
              sources_add_absolute(&readings, NULL, expanded, err) &&
              sources_add_absolute(&readings, "/", expanded, err);

    if (ok) {
        const bool is_stream = *expanded != '.' &&
                               !has_source(&session->catalog, readings.items[0]) &&
                               has_source(&session->catalog, readings.items[1]);
        ok = strings_add(&session->sources, readings.items[is_stream], err);
    }
    strings_free(&readings);
    free(expanded);
    return ok;
}

static bool read_filter(struct session *session, struct error *err)
{
    const struct options *options = &session->call->options;
    const struct option_value *first = options_find(options, filter_options[0].name);

    /* A command may have a --host and a --tag of its own, which mean something else. */
    if (!first || first->option != filter_options)
        return true;
    const struct strings *sources = option_list(options, "source");
    for (size_t i = 0; i < sources->count; i++)
        if (!add_source(session, sources->items[i], err))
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
    return catalog->damaged.count == 0 || catalog_choice_is_id(choice, &chosen->id);
}

bool session_select(struct session *session, const char *choice, const struct snapshot **out,
                    struct error *err)
{
    struct error cause = {0};

    if (!session_load(session, err))
        return false;
    if (!catalog_select(&session->catalog, choice, &session->filter, out, &cause))
        return session_fail_to_select(session, choice, &cause, err);
    session_remark_on_choice(session, choice, *out);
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
