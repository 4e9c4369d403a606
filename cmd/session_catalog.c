/* A session's snapshots, and the options that narrow them. */
#include <stdlib.h>

#include "cmd/session.h"

static bool add_source(struct session *session, const char *typed, struct error *err)
{
    char *real = realpath(typed, NULL);
    const bool ok = strings_add(&session->sources, real ? real : typed, err);

    free(real);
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

bool session_select(struct session *session, const char *choice, const struct snapshot **out,
                    struct error *err)
{
    return session_load(session, err) &&
           catalog_select(&session->catalog, choice, &session->filter, out, err);
}
