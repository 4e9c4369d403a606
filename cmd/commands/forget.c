#include "base/units.h"
#include "cmd/output/console.h"
#include "cmd/parsing/policy_options.h"
#include "cmd/session/session.h"
#include "cmd/views/prune_view.h"
#include "cmd/views/verdicts.h"
#include "src/retention/calendar.h"
#include "store/index.h"
#include "store/records.h"

static const struct command_option options[] = {
    {FLAG("undo", "bring the named snapshots back; possible until the next prune")},
    {FLAG("prune", "then free the space, which makes it final")},
    {OPTION("max-unused", OPTION_PERCENT, "PERCENT", "with --prune, as for that command"),
     .is_rare = true},
    {OPTION("min-age", OPTION_AGE, "DURATION",
            "let nothing stored since then displace a snapshot, and prune nothing forgotten since"),
     .is_rare = true},
    {FLAG("dry-run", "show what would happen, and change nothing"), .letter = 'n'},
    {0},
};

struct forgetting {
    struct invocation *call;
    struct session session;
    struct policy policy;
    struct object_names ids; /* to forget, or to bring back */
    bool is_dry;
};

static void report_ids(const struct forgetting *work, const char *key)
{
    struct json *json = work->call->json;

    if (!json)
        return;
    json_array(json, key);
    for (size_t i = 0; i < work->ids.count; i++)
        json_id(json, NULL, &work->ids.items[i]);
    json_end(json);
}

static bool prints_text(const struct forgetting *work)
{
    return !work->call->json && (work->is_dry || !work->call->is_quiet);
}

static const struct object_name *find_damaged(const struct catalog *catalog, const char *prefix)
{
    for (size_t i = 0; i < catalog->damaged.count; i++)
        if (catalog_choice_is_id(prefix, &catalog->damaged.items[i]))
            return &catalog->damaged.items[i];
    return NULL;
}

static void remark_on_rest_of_day(const struct session *session, const char *choice,
                                  const struct snapshot *chosen)
{
    struct error ignored = {0};
    struct time_range range;
    size_t count = 0;

    if (catalog_choice_is_id(choice, &chosen->id) || !time_parse(choice, &range, &ignored))
        return;
    for (const struct snapshot *each = session->catalog.snapshots; each < chosen; each++)
        count +=
            each->time.seconds >= range.first.seconds && snapshot_matches(each, &session->filter);
    if (count > 0)
        observer_notice(session->call->observer, NOTICE_INFO,
                        "'%s' stands for the newest of its %zu snapshots alone.", choice,
                        count + 1);
}

/* A damaged record can be named too, since prune waits until it is repaired or forgotten. */
static bool choose(struct forgetting *work, const struct catalog *catalog, const char *choice,
                   struct error *err)
{
    const struct snapshot *snapshot;
    const struct object_name *id = NULL;
    struct error cause = {0};

    if (catalog_select(catalog, choice, &work->session.filter, &snapshot, &cause))
        id = &snapshot->id;
    else if (cause.code == ERROR_DAMAGED)
        id = find_damaged(catalog, choice);
    if (!id)
        return fail_with(err, &cause);
    if (snapshot && !session_choice_is_certain(catalog, choice, snapshot))
        return fail(err, ERROR_DAMAGED,
                    "'%s' may stand for a snapshot whose record is damaged; give an ID instead",
                    choice);
    if (snapshot && catalog_choice_misses_day(choice, snapshot))
        return fail(err, ERROR_ABSENT,
                    "'%s' has no snapshot; the last before that day is %s, of %s", choice,
                    object_name_short(id).text, time_text_local(snapshot->time.seconds).text);
    if (snapshot && catalog == &work->session.catalog) {
        session_remark_on_choice(&work->session, choice, snapshot);
        remark_on_rest_of_day(&work->session, choice, snapshot);
    }
    object_names_sort(&work->ids);
    return object_names_contain(&work->ids, id) || object_names_add(&work->ids, id, err);
}

/* All are found before any is touched, so that "latest latest~1" means what it says. */
static bool choose_operands(struct forgetting *work, const struct catalog *catalog,
                            struct error *err)
{
    for (size_t i = 0; i < work->call->operand_count; i++)
        if (!choose(work, catalog, work->call->operands[i], err))
            return false;
    return true;
}

static bool forget_named(struct forgetting *work, struct error *err)
{
    if (!choose_operands(work, &work->session.catalog, err))
        return false;
    for (size_t i = 0; i < work->ids.count; i++) {
        const struct object_name *id = &work->ids.items[i];
        if (!work->is_dry && !store_record_forget(work->session.store, id, err))
            return false;
        if (prints_text(work))
            print_line("%s snapshot %s.", work->is_dry ? "Would forget" : "Forgot",
                       object_name_short(id).text);
    }
    return true;
}

static bool report_plan(struct forgetting *work, const struct retention_plan *plan,
                        struct error *err)
{
    const char *unknown = retention_unknown_tag(&work->policy, plan);
    struct error suspicion = {0};

    if (!retention_check_suspects(plan, &suspicion)) {
        observer_notice(work->call->observer, NOTICE_WARNING, "%s", suspicion.message);
        work->call->status = STATUS_ATTENTION;
    }
    if (plan->count == 0)
        session_explain_filter(&work->session);
    if (unknown)
        observer_notice(work->call->observer, NOTICE_WARNING, "no snapshot has the tag '%s'",
                        unknown);
    for (size_t i = 0; i < plan->count; i++)
        if (plan->verdicts[i].reasons == 0 &&
            !object_names_add(&work->ids, &plan->verdicts[i].snapshot->id, err))
            return false;
    if (work->call->json)
        verdicts_json(work->call->json, plan);
    if (!prints_text(work))
        return true;
    if (!verdicts_print(&work->policy, plan, err))
        return false;
    print_line("%s %zu snapshot%s and %s %zu.", work->is_dry ? "Would forget" : "Forgot",
               plan->forgotten, plural(plan->forgotten), work->is_dry ? "keep" : "kept",
               plan->count - plan->forgotten);
    return true;
}

static bool forget_by_policy(struct forgetting *work, struct error *err)
{
    struct session *session = &work->session;
    const struct retention_scope scope = {
        .filter = &session->filter, .store = session->store, .now = timestamp_now()};
    struct retention_plan plan = {0};
    const bool ok = retention_plan(&work->policy, &session->catalog, &scope, &plan, err) &&
                    (work->is_dry || retention_execute(session->store, &plan, err)) &&
                    report_plan(work, &plan, err);

    /* The policy could not be applied to those. */
    if (session->catalog.damaged.count > 0)
        work->call->status = STATUS_DAMAGED;
    retention_plan_free(&plan);
    return ok;
}

static bool prune(struct forgetting *work, struct error *err)
{
    struct json *json = work->call->json;
    const struct prune_options how = {
        .max_unused_percent =
            option_percent(&work->call->options, "max-unused", PRUNE_DEFAULT_MAX_UNUSED),
        .min_age_seconds = work->policy.min_age_seconds,
        .dry_run = work->is_dry,
        /* Their records were here, though another prune may remove them while this one waits. */
        .allow_empty = work->ids.count > 0,
        .also_forgotten = work->is_dry ? &work->ids : NULL,
    };
    struct prune_result result;

    object_names_sort(&work->ids);
    if (!session_attach(&work->session, work->is_dry ? STORE_READ : STORE_PRUNE, err) ||
        !prune_run(work->session.store, &how, &result, err))
        return false;
    prune_view_warn(work->call, &result);
    if (json) {
        json_object(json, "prune");
        prune_view_json(json, &result);
        json_end(json);
    } else if (prints_text(work)) {
        prune_view_print(&result);
    }
    return true;
}

static bool forget(struct forgetting *work, struct error *err)
{
    const bool prunes = option_given(&work->call->options, "prune");

    if (prunes && !work->is_dry)
        store_records_expect_prune(work->session.store);
    if (!(work->policy.is_given ? forget_by_policy(work, err) : forget_named(work, err)))
        return false;
    report_ids(work, "forgotten");
    if (prunes)
        return prune(work, err);
    if (prints_text(work) && !work->is_dry && work->ids.count > 0) {
        print_line("'%s' frees the space.", session_advice(&work->session, "prune").text);
        print_line("Until then, '%s' brings one back.",
                   session_advice(&work->session, "forget --undo ID").text);
    }
    return true;
}

static bool recall_named(struct forgetting *work, const struct catalog *forgotten,
                         struct error *err)
{
    if (!choose_operands(work, forgotten, err)) {
        error_prefix(err, "among those forgotten since the last prune");
        return false;
    }
    for (size_t i = 0; i < work->ids.count; i++) {
        const struct object_name *id = &work->ids.items[i];
        if (!work->is_dry && !store_record_recall(work->session.store, id, err))
            return false;
        if (prints_text(work))
            print_line("%s back snapshot %s.", work->is_dry ? "Would bring" : "Brought",
                       object_name_short(id).text);
    }
    report_ids(work, "recalled");
    return true;
}

static bool undo(struct forgetting *work, struct error *err)
{
    struct catalog forgotten = {0};
    const bool ok = (work->is_dry || session_attach(&work->session, STORE_APPEND, err)) &&
                    catalog_load(work->session.store, CATALOG_FORGOTTEN, &forgotten, err) &&
                    recall_named(work, &forgotten, err);

    catalog_free(&forgotten);
    return ok;
}

static bool check_usage(const struct forgetting *work, struct error *err)
{
    const struct options *given = &work->call->options;
    const bool has_names = work->call->operand_count > 0;

    if (option_given(given, "undo") && !has_names)
        return fail(
            err, ERROR_USAGE,
            "name the snapshots to bring back; 'dedupbak snapshots --forgotten' shows them");
    if (!has_names && !work->policy.is_given)
        return fail(err, ERROR_USAGE,
                    "name the snapshots to forget, or give a policy such as --keep-daily 7");
    if (has_names && (work->policy.is_given || work->policy.keeps_oldest || work->policy.group_by))
        return fail(err, ERROR_USAGE, "give either snapshots or a policy, not both");
    if (option_given(given, "max-unused") && !option_given(given, "prune"))
        return fail(err, ERROR_USAGE, "--max-unused needs --prune");
    if (has_names && option_given(given, "min-age") && !option_given(given, "prune"))
        return fail(err, ERROR_USAGE, "--min-age needs a policy or --prune");
    return options_exclude(given, "undo", "prune", err);
}

static bool run(struct invocation *call, struct error *err)
{
    const struct options *given = &call->options;
    const char *zone = option_text(given, "time-zone");
    struct forgetting work = {.call = call, .is_dry = option_given(given, "dry-run")};
    bool ok = policy_from_options(given, &work.policy, err) && check_usage(&work, err) &&
              (!zone || calendar_use_zone(zone, err)) &&
              session_open(&work.session, call, NULL, err);

    if (ok)
        store_index_shun(work.session.store);
    ok = ok && session_load(&work.session, err);
    if (ok && call->json) {
        json_object(call->json, NULL);
        json_bool(call->json, "dry_run", work.is_dry);
    }
    ok = ok && (option_given(given, "undo") ? undo(&work, err) : forget(&work, err));
    object_names_free(&work.ids);
    policy_free(&work.policy);
    session_close(&work.session);
    return ok;
}

const struct command forget_command = {
    .name = "forget",
    .summary = "drop snapshots, by name or by a policy",
    .group = GROUP_UPKEEP,
    .operands = "SNAPSHOT...\n--keep-RULE N...\n--undo SNAPSHOT...",
    .details = "A policy judges each series (one host and one set of sources) by itself. A\n"
               "snapshot stays if any rule keeps it.",
    .max_operands = OPERANDS_UNLIMITED,
    .options = {options, policy_options, filter_options},
    .run = run,
};
