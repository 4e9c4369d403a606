/* The steps that follow a backup. */
#include "src/jobs/config/rivals.h"
#include "src/jobs/run/steps.h"

#include "src/copy/copy.h"
#include "src/retention/retention.h"
#include "src/upkeep/check.h"
#include "src/upkeep/prune.h"
#include "store/records.h"

enum {
    PRUNE_PATIENCE_SECONDS = 7 * SECONDS_PER_DAY
};

static void warn_of_finding(void *context, const struct finding *finding)
{
    const struct run *run = context;

    observer_notice(run->options->observer,
                    finding->kind == FINDING_INCOMPLETE ? NOTICE_DETAIL : NOTICE_WARNING, "%s: %s",
                    finding->object, finding->problem);
}

/* It stays at a damaged slice, so that every run fails until that is repaired. */
static bool check_slice(struct run *run, struct error *err)
{
    const uint32_t count = (uint32_t)MIN(run->job->check_slices, UINT32_MAX);
    struct check_options options = {
        .scrub = {.slice_count = count, .found = warn_of_finding, .context = run}};
    struct check_result result;

    if (count == 0)
        return true;
    options.scrub.slice = (uint32_t)(run->state.slices_read % count);
    if (!check_run(run->stores[RUN_PRIMARY], &options, &result, err))
        return false;
    if (check_found_damage(&result))
        return fail(err, ERROR_DAMAGED,
                    "the repository at %s is damaged: 'dedupbak check --read-data' shows what is "
                    "touched, and 'dedupbak repair' mends what it can",
                    store_location(run->stores[RUN_PRIMARY]));
    run->state.slices_read++;
    return true;
}

/* The job's snapshots are those of the new one's series that have the job's tags. */
static bool is_of_job(const struct run *run, const struct snapshot *snapshot)
{
    const struct snapshot_filter filter = {.tags = &run->job->tags};

    return snapshot_matches(snapshot, &filter) &&
           snapshot_compare_series(snapshot, &run->result->snapshot) == 0;
}

static bool forget(struct run *run, enum run_repository which, struct error *err)
{
    const struct retention_scope scope = {
        .filter = &(struct snapshot_filter){.tags = &run->job->tags},
        .series = &run->result->snapshot,
        .now = timestamp_now(),
    };
    struct catalog catalog = {0};
    struct retention_plan plan = {0};
    const bool ok = catalog_load(run->stores[which], CATALOG_LIVE, &catalog, err) &&
                    retention_plan(&run->job->policy, &catalog, &scope, &plan, err) &&
                    retention_execute(run->stores[which], &plan, err);

    if (ok && which == RUN_PRIMARY)
        run->result->forgotten = plan.forgotten;
    retention_plan_free(&plan);
    catalog_free(&catalog);
    return ok;
}

static bool list_own_snapshots(const struct run *run, struct strings *ids, struct error *err)
{
    struct catalog catalog = {0};
    bool ok = catalog_load(run->stores[RUN_PRIMARY], CATALOG_LIVE, &catalog, err);

    for (size_t i = 0; ok && i < catalog.count; i++)
        if (is_of_job(run, &catalog.snapshots[i]))
            ok = strings_add(ids, object_name_text(&catalog.snapshots[i].id).text, err);
    catalog_free(&catalog);
    return ok && (ids->count > 0 || fail(err, ERROR_DAMAGED, "the new snapshot has vanished"));
}

static bool copy(struct run *run, struct error *err)
{
    struct strings ids = {0};
    struct copy_result result = {0};
    const bool ok =
        list_own_snapshots(run, &ids, err) && steps_attach(run, RUN_COPY, STORE_APPEND, err) &&
        copy_snapshots(run->stores[RUN_PRIMARY], run->stores[RUN_COPY],
                       &(struct copy_options){.choices = &ids}, &result, err) &&
        (result.damaged == 0 || fail(err, ERROR_DAMAGED, "damaged snapshots were left out"));

    if (!ok)
        error_prefix(err, "copying to %s", run->job->copy.location);
    run->result->copied = result.copied_count;
    copy_result_free(&result);
    strings_free(&ids);
    return ok;
}

static bool has_forgotten(struct store *store, bool *found, struct error *err)
{
    struct object_names forgotten = {0};
    const bool ok = store_records_list(store, NULL, &forgotten, err);

    *found = forgotten.count > 0;
    object_names_free(&forgotten);
    return ok;
}

static bool may_forget(struct run *run)
{
    struct error cause = {0};

    if (rivals_check_policy(run->options->config, run->job, &cause))
        return true;
    error_prefix(&cause, "nothing was forgotten");
    steps_warn(run, &cause);
    return false;
}

static bool apply_policy(struct run *run, enum run_repository which, bool *needs_prune,
                         struct error *err)
{
    return forget(run, which, err) &&
           (!run->job->prunes || has_forgotten(run->stores[which], needs_prune, err));
}

static bool prune(struct run *run, enum run_repository which, struct error *err)
{
    const double max_unused = run->job->max_unused;
    const struct prune_options options = {
        .max_unused_percent = max_unused < 0 ? PRUNE_DEFAULT_MAX_UNUSED : max_unused,
        .only_if_worthwhile = true,
    };
    struct prune_result result;
    const bool ok = steps_attach(run, which, STORE_EXCLUSIVE, err) &&
                    prune_run(run->stores[which], &options, &result, err);

    if (ok && result.is_done && which == RUN_PRIMARY)
        run->result->bytes_freed = result.space.bytes_freed;
    steps_close(run, which);
    return ok;
}

/* A repository that others are using is pruned another time. Only a long delay is worth a word. */
static void prune_where_needed(struct run *run, const bool needed[RUN_REPOSITORIES],
                               struct error *err)
{
    struct job_state *state = &run->state;
    struct error busy = {0};

    for (enum run_repository which = RUN_PRIMARY; which < RUN_REPOSITORIES; which++) {
        struct error cause = {0};
        if (needed[which] && !prune(run, which, &cause))
            error_copy(cause.code == ERROR_LOCKED ? &busy : err, &cause);
    }
    if (busy.code == ERROR_NONE) {
        state->prune_put_off = 0;
    } else if (state->prune_put_off == 0) {
        state->prune_put_off = state->started;
    } else if (state->started - state->prune_put_off > PRUNE_PATIENCE_SECONDS) {
        error_prefix(&busy, "no prune was possible since %s",
                     time_text_local(state->prune_put_off).text);
        steps_warn(run, &busy);
    }
}

/* Damage makes old snapshots precious and a copy urgent; a failed copy need not stop a prune. */
bool steps_upkeep(struct run *run, struct error *err)
{
    const struct job *job = run->job;
    bool needs_prune[RUN_REPOSITORIES] = {false, false};
    struct error copying = {0};
    const bool forgets = check_slice(run, err) && job->policy.is_given && may_forget(run) &&
                         apply_policy(run, RUN_PRIMARY, &needs_prune[RUN_PRIMARY], err);

    if (job->copy.location && copy(run, &copying) && forgets && !job->copy_keeps_all)
        (void)apply_policy(run, RUN_COPY, &needs_prune[RUN_COPY], &copying);
    if (copying.code != ERROR_NONE && err->code != ERROR_NONE)
        observer_notice(run->options->observer, NOTICE_WARNING, "%s", copying.message);
    error_copy(err, &copying);
    steps_close(run, RUN_COPY);
    steps_close(run, RUN_PRIMARY);
    if (observer_continue(run->options->observer, err))
        prune_where_needed(run, needs_prune, err);
    return err->code == ERROR_NONE;
}
