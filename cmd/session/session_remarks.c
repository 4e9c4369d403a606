#include "cmd/session/session_remarks.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "base/process.h"
#include "base/suggest.h"
#include "src/retention/calendar.h"
#include "src/snapshot/lineage.h"
#include "store/records.h"

enum {
    MAX_PLACE_DIGITS = 2 /* of a number that may be meant as a place in the list */
};

static const struct snapshot *end_of(const struct catalog *catalog)
{
    return catalog->snapshots + catalog->count;
}

/* Either clock may be the wrong one, so the choice stands. */
static void remark_on_clock(const struct session *session, const char *choice,
                            const struct snapshot *chosen)
{
    const struct observer *observer = session->call->observer;
    const struct timestamp now = timestamp_now();

    if (chosen->time.seconds > now.seconds + SECONDS_PER_DAY)
        observer_notice(observer, NOTICE_WARNING,
                        "'%s' is snapshot %s, whose date %s lies in the future; if that is wrong, "
                        "choose by ID or date",
                        choice, object_name_short(&chosen->id).text,
                        time_text_local(chosen->time.seconds).text);
    for (const struct snapshot *other = chosen; other-- > session->catalog.snapshots;) {
        if (other->follows && other->follows == chosen->time.seconds &&
            snapshot_compare_series(other, chosen) == 0) {
            observer_notice(observer, NOTICE_WARNING,
                            "snapshot %s is dated %s, but was made after '%s'; a clock was wrong",
                            object_name_short(&other->id).text,
                            time_text_local(other->time.seconds).text, choice);
            return;
        }
    }
}

static void remark_on_day(const struct session *session, const char *choice,
                          const struct snapshot *chosen)
{
    if (catalog_choice_misses_day(choice, chosen))
        observer_notice(session->call->observer, NOTICE_INFO,
                        "'%s' has no snapshot; taking the last before, %s of %s.", choice,
                        object_name_short(&chosen->id).text,
                        time_text_local(chosen->time.seconds).text);
}

/* A source that the other has and the chosen one lacks, or NULL. */
static const char *find_other_source(const struct snapshot *chosen, const struct snapshot *other)
{
    const struct strings *ours = &chosen->sources;

    for (size_t i = 0, at = 0; other->sources.items != ours->items && i < other->sources.count;
         i++) {
        const char *source = other->sources.items[i];
        while (at < ours->count && strcmp(ours->items[at], source) < 0)
            at++;
        if (at == ours->count || strcmp(ours->items[at], source) != 0)
            return source;
    }
    return NULL;
}

/* Whoever has given --host or --source has said which is meant. */
static void remark_on_series(struct session *session, const char *choice,
                             const struct snapshot *chosen)
{
    const struct snapshot_filter *filter = &session->filter;
    const bool names_source = filter->sources && filter->sources->count > 0;

    for (const struct snapshot *other = end_of(&session->catalog);
         !session->has_named_series && other-- > session->catalog.snapshots;) {
        const char *source = names_source ? NULL : find_other_source(chosen, other);
        const bool is_elsewhere = strcmp(other->host, chosen->host) != 0;
        if ((!source && !is_elsewhere) || !snapshot_matches(other, filter))
            continue;
        observer_notice(session->call->observer, NOTICE_INFO,
                        "'%s' is of %s%s on %s. There are other series too, such as --%s %s.",
                        choice, chosen->sources.count ? chosen->sources.items[0] : chosen->root,
                        chosen->sources.count > 1 ? ", ..." : "", chosen->host,
                        source ? "source" : "host", source ? source : other->host);
        session->has_named_series = true;
    }
}

static void remark_on_machine(const struct session *session, const char *choice,
                              const struct snapshot *chosen)
{
    const uint64_t machine = chosen->machine ? lineage_this_machine() : 0;

    if (!machine || machine == chosen->machine)
        return;
    for (const struct snapshot *own = end_of(&session->catalog);
         own-- > session->catalog.snapshots;) {
        if (own->machine == machine && snapshot_compare_series(own, chosen) == 0) {
            observer_notice(
                session->call->observer, NOTICE_WARNING,
                "'%s' was made by another machine named %s; the newest of this one is %s", choice,
                chosen->host, object_name_short(&own->id).text);
            return;
        }
    }
}

void session_remark_on_choice(struct session *session, const char *choice,
                              const struct snapshot *chosen)
{
    const size_t digits = strspn(choice, "0123456789");

    if (catalog_choice_is_id(choice, &chosen->id)) {
        if (!choice[digits] && digits <= MAX_PLACE_DIGITS)
            observer_notice(
                session->call->observer, NOTICE_INFO,
                "'%s' is taken for the start of the ID %s; to count back, write latest~N.", choice,
                object_name_short(&chosen->id).text);
        return;
    }
    remark_on_series(session, choice, chosen);
    remark_on_machine(session, choice, chosen);
    if (catalog_choice_is_latest(choice))
        remark_on_clock(session, choice, chosen);
    else
        remark_on_day(session, choice, chosen);
}

enum label {
    LABEL_HOST,
    LABEL_TAG,
    LABEL_SOURCE,
    LABELS,
};

static const char *const label_names[LABELS] = {"host", "tag", "source"};

static struct strings labels_of(const struct snapshot *snapshot, enum label kind, char **room)
{
    *room = snapshot->host;
    return kind == LABEL_HOST  ? (struct strings){room, 1, 0}
           : kind == LABEL_TAG ? snapshot->tags
                               : snapshot->sources;
}

/* Whether one is the other, or the last name or a directory of it. */
static bool are_related(const char *typed, const char *source)
{
    const size_t shared = MIN(strlen(typed), strlen(source));
    const char *name = strrchr(typed, '/');

    return strcmp(strrchr(source, '/') ? strrchr(source, '/') + 1 : source,
                  name ? name + 1 : typed) == 0 ||
           (strncmp(typed, source, shared) == 0 && (typed[shared] == '/' || source[shared] == '/'));
}

/* The typed word itself if a snapshot has it, else the nearest that one has, or NULL. */
static const char *find_label(const struct catalog *catalog, enum label kind, const char *typed)
{
    struct suggestion suggestion = {.typed = typed};
    const char *related = NULL;

    for (const struct snapshot *each = catalog->snapshots; each < end_of(catalog); each++) {
        char *room;
        const struct strings labels = labels_of(each, kind, &room);
        for (size_t i = 0; i < labels.count; i++) {
            if (strcmp(labels.items[i], typed) == 0)
                return typed;
            if (kind != LABEL_SOURCE)
                suggestion_offer(&suggestion, labels.items[i]);
            else if (are_related(typed, labels.items[i]))
                related = labels.items[i];
        }
    }
    return related ? related : suggestion.best;
}

static void explain_label(const struct session *session, enum label kind, const char *typed)
{
    const char *nearest = find_label(&session->catalog, kind, typed);

    if (nearest && nearest != typed)
        observer_notice(session->call->observer, NOTICE_WARNING,
                        "no snapshot has the %s '%s'; did you mean '%s'?", label_names[kind], typed,
                        nearest);
    else if (!nearest && session->catalog.count > 0)
        observer_notice(session->call->observer, NOTICE_INFO, "No snapshot has the %s '%s'.",
                        label_names[kind], typed);
}

void session_explain_filter(const struct session *session)
{
    const struct snapshot_filter *filter = &session->filter;

    if (filter->host)
        explain_label(session, LABEL_HOST, filter->host);
    for (size_t i = 0; filter->tags && i < filter->tags->count; i++)
        explain_label(session, LABEL_TAG, filter->tags->items[i]);
    for (size_t i = 0; filter->sources && i < filter->sources->count; i++)
        explain_label(session, LABEL_SOURCE, filter->sources->items[i]);
}

struct session_advice session_advice(const struct session *session, const char *words)
{
    struct session_advice advice;
    struct buffer repository = {0};

    if (session->first || option_given(&session->call->options, "repo")) {
        buffer_put_text(&repository, " -r ");
        process_quote(&repository, store_location(session->store));
    }
    const char *text = buffer_text(&repository);
    const bool fits =
        text && strlen(words) + strlen(text) + sizeof "dedupbak " <= sizeof advice.text;
    (void)snprintf(advice.text, sizeof advice.text, "dedupbak%s %s", fits ? text : " -r REPO",
                   words);
    buffer_free(&repository);
    return advice;
}

static bool find_forgotten(struct store *store, const char *choice, struct object_name *out)
{
    struct object_names forgotten = {0};
    struct error ignored = {0};
    bool found = false;

    if (store_records_list(store, NULL, &forgotten, &ignored))
        for (size_t i = 0; !found && i < forgotten.count; i++) {
            *out = forgotten.items[i];
            found = catalog_choice_is_id(choice, out);
        }
    object_names_free(&forgotten);
    return found;
}

bool session_fail_to_select(struct session *session, const char *choice, const struct error *cause,
                            struct error *err)
{
    struct object_name id;

    for (enum label kind = 0; cause->code == ERROR_USAGE && kind < LABELS; kind++) {
        const char *label = find_label(&session->catalog, kind, choice);
        if (label == choice ||
            (label && kind == LABEL_SOURCE && *choice && !isdigit((unsigned char)*choice)))
            return fail(
                err, ERROR_USAGE,
                "'%s' names no snapshot; for the newest with that %s, write: latest --%s %s",
                choice, label_names[kind], label_names[kind], label);
    }
    if (cause->code != ERROR_ABSENT)
        return fail_with(err, cause);
    if (find_forgotten(session->store, choice, &id))
        return fail(err, ERROR_ABSENT,
                    "snapshot %s was forgotten; until the next prune, '%s %s' "
                    "brings it back",
                    object_name_short(&id).text, session_advice(session, "forget --undo").text,
                    object_name_short(&id).text);
    session_explain_filter(session);
    return session->catalog.count > 0
               ? fail(err, cause->code, "%s; '%s' lists them", cause->message,
                      session_advice(session, "snapshots").text)
               : fail_with(err, cause);
}
