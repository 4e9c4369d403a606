/* The steps that follow a backup. */
#include <stdlib.h>
#include <string.h>

#include "src/copy/copy.h"
#include "src/jobs/config/rivals.h"
#include "src/jobs/run/steps.h"
#include "src/retention/retention.h"
#include "src/upkeep/check.h"
#include "src/upkeep/prune.h"
#include "store/index.h"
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

static bool explain_damage(const struct run *run, enum run_repository which,
                           const struct check_result *result, struct error *err)
{
    const char *damaged = store_location(run->stores[which]);
    const char *other =
        which == RUN_COPY ? store_location(run->stores[RUN_PRIMARY]) : run->job->copy.location;

    if (result->objects.snapshots_lost > 0)
        return fail(err, ERROR_DAMAGED,
                    "a snapshot has vanished from %s without being forgotten: with -r and that "
                    "name, 'dedupbak check' names it, and 'dedupbak check --accept-loss' accepts "
                    "that",
                    damaged);
    return fail(err, ERROR_DAMAGED,
                "the %s at %s is damaged: with -r and that name, 'dedupbak check --read-data' "
                "shows what is touched, and 'dedupbak repair%s%s' mends what it can",
                which == RUN_COPY ? "copy" : "repository", damaged, other ? " --from " : "",
                other ? other : "");
}

/* It stays at a damaged slice, so that every run fails until that is repaired. */
static bool check_slice(struct run *run, enum run_repository which, struct error *err)
{
    const struct job *job = run->job;
    const bool has_own_count = which == RUN_COPY && job->copy_check_slices != JOB_LIKE_PRIMARY;
    const uint32_t count =
        (uint32_t)MIN(has_own_count ? job->copy_check_slices : job->check_slices, UINT32_MAX);
    struct job_state *state = &run->facts.state;
    int64_t *slices_read = which == RUN_COPY ? &state->copy_slices_read : &state->slices_read;
    struct check_options options = {
        .scrub = {.slice_count = count, .found = warn_of_finding, .context = run}};
    struct check_result result;

    if (count == 0)
        return true;
    options.scrub.slice = (uint32_t)(*slices_read % count);
    if (!check_run(run->stores[which], &options, &result, err))
        return false;
    if (check_found_damage(&result))
        return explain_damage(run, which, &result, err);
    ++*slices_read;
    return true;
}

static bool is_dump(const struct job *job, const struct snapshot *snapshot)
{
    return snapshot->sources.count == 1 && job_has_dump(job, snapshot->sources.items[0]);
}

/*
 * Whether the job's policy counts a snapshot together with one that the job has made. However it
 * groups, each dump stays apart, or the last snapshot of a run would displace the others.
 */
static bool goes_with(const struct job *job, const struct snapshot *own,
                      const struct snapshot *snapshot)
{
    return snapshot_matches(snapshot, &(struct snapshot_filter){.tags = &job->tags}) &&
           retention_compare_groups(&job->policy, snapshot, own) == 0 &&
           (!(is_dump(job, own) || is_dump(job, snapshot)) ||
            snapshot_compare_lists(&own->sources, &snapshot->sources) == 0);
}

static bool forget_beside(struct run *run, enum run_repository which, const struct catalog *all,
                          const struct snapshot *own, struct error *err)
{
    const struct retention_scope scope = {.store = run->stores[which], .now = timestamp_now()};
    /* It borrows from `all`. */
    struct catalog group = {.snapshots = calloc(all->count + 1, sizeof *all->snapshots)};
    struct retention_plan plan = {0};
    struct error suspicion = {0};

    if (!group.snapshots)
        return fail_memory(err);
    for (size_t i = 0; i < all->count; i++)
        if (goes_with(run->job, own, &all->snapshots[i]))
            group.snapshots[group.count++] = all->snapshots[i];
    const bool ok = retention_plan(&run->job->policy, &group, &scope, &plan, err) &&
                    retention_execute(run->stores[which], &plan, err);
    if (ok && !retention_check_suspects(&plan, &suspicion))
        steps_warn(run, &suspicion);
    if (ok && which == RUN_PRIMARY)
        run->result->forgotten += plan.forgotten;
    retention_plan_free(&plan);
    free(group.snapshots);
    return ok;
}

/* A policy that cannot be applied loses nothing, so it does not make the run fail. */
static bool forget(struct run *run, enum run_repository which, struct error *err)
{
    struct catalog catalog = {0};
    struct error cause = {0};

    store_index_shun(run->stores[which]);
    bool ok = catalog_load(run->stores[which], CATALOG_LIVE, &catalog, &cause);
    for (size_t i = 0; ok && i < run->result->count; i++)
        ok = forget_beside(run, which, &catalog, &run->result->snapshots[i], &cause);
    catalog_free(&catalog);
    if (cause.code == ERROR_USAGE)
        steps_warn(run, &cause);
    return ok || cause.code == ERROR_USAGE || fail_with(err, &cause);
}

/* The copy is owed this run's snapshots, and those of earlier runs that did not reach it. */
static bool list_owed(struct run *run, struct strings *owed, struct error *err)
{
    struct error ignored = {0};

    (void)job_list_load(&run->files, JOB_LIST_OWED, owed, &ignored);
    for (size_t i = 0; i < run->result->count; i++)
        if (!strings_add(owed, object_name_text(&run->result->snapshots[i].id).text, err))
            return false;
    return true;
}

/* A copy that keeps all also gets whatever else the policy might forget. */
static bool is_to_copy(const struct run *run, const struct strings *owed,
                       const struct snapshot *snapshot)
{
    const struct snapshot_filter filter = {.tags = &run->job->tags};

    for (size_t i = 0; i < run->result->count; i++) {
        const struct snapshot *own = &run->result->snapshots[i];
        if ((run->job->copy_keeps_all && goes_with(run->job, own, snapshot)) ||
            (snapshot_matches(snapshot, &filter) && snapshot_compare_series(own, snapshot) == 0))
            return true;
    }
    return strings_contain(owed, object_name_text(&snapshot->id).text);
}

static bool send_snapshots(struct run *run, const struct strings *owed, struct error *err)
{
    struct catalog catalog = {0};
    struct strings ids = {0};
    struct copy_result result = {0};
    bool ok = catalog_load(run->stores[RUN_PRIMARY], CATALOG_LIVE, &catalog, err);

    for (size_t i = 0; ok && i < catalog.count; i++)
        if (is_to_copy(run, owed, &catalog.snapshots[i]))
            ok = strings_add(&ids, object_name_text(&catalog.snapshots[i].id).text, err);
    catalog_free(&catalog);
    ok = ok && (ids.count > 0 || fail(err, ERROR_DAMAGED, "the new snapshot has vanished")) &&
         steps_attach(run, RUN_COPY, STORE_APPEND, err) &&
         copy_snapshots(run->stores[RUN_PRIMARY], run->stores[RUN_COPY],
                        &(struct copy_options){.choices = &ids}, &result, err) &&
         (result.damaged == 0 || fail(err, ERROR_DAMAGED, "damaged snapshots were left out"));
    run->result->copied = result.copied_count;
    copy_result_free(&result);
    strings_free(&ids);
    return ok;
}

/* False with no error for an optional copy that is away, and has not been for too long. */
static bool reach_copy(struct run *run, struct error *err)
{
    struct job_state *state = &run->facts.state;
    struct error cause = {0};
    bool is_away;
    const bool is_there = steps_reach(run, RUN_COPY, &is_away, &cause);

    if (!is_away || !run->job->copy_is_optional) {
        state->copy_away = 0;
        return is_there || fail_with(err, &cause);
    }
    if (state->copy_away == 0)
        state->copy_away = state->started;
    if (!job_copy_is_overdue(run->job, &run->facts))
        return false;
    error_prefix(&cause, "it has been away for too long");
    return fail_with(err, &cause);
}

/* Whether the copy is now whole and sound. */
static bool update_copy(struct run *run, struct error *failure)
{
    struct job_state *state = &run->facts.state;
    struct strings owed = {0};
    struct error cause = {0};
    struct error unsaved = {0};
    const bool is_sent = list_owed(run, &owed, &cause) && reach_copy(run, &cause) &&
                         send_snapshots(run, &owed, &cause);

    if (!job_list_save(&run->files, JOB_LIST_OWED, is_sent ? &(struct strings){0} : &owed,
                       &unsaved))
        steps_warn(run, &unsaved);
    strings_free(&owed);
    if (cause.code != ERROR_NONE)
        error_prefix(&cause, "copying to %s", run->job->copy.location);
    const bool is_sound = is_sent && check_slice(run, RUN_COPY, &cause);
    if (is_sound)
        state->copied = timestamp_now().seconds;
    state->copy_failed = cause.code != ERROR_NONE ? state->started : 0;
    steps_add_failure(run, &cause, failure);
    return is_sound;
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

/* Whether there is something to prune. */
static bool apply_policy(struct run *run, enum run_repository which, struct error *failure)
{
    struct error cause = {0};
    bool needs_prune = false;

    if (forget(run, which, &cause) && run->job->prunes)
        (void)has_forgotten(run->stores[which], &needs_prune, &cause);
    steps_add_failure(run, &cause, failure);
    return needs_prune;
}

static bool prune(struct run *run, enum run_repository which, struct error *err)
{
    const double max_unused = run->job->max_unused;
    const struct prune_options options = {
        .max_unused_percent = max_unused < 0 ? PRUNE_DEFAULT_MAX_UNUSED : max_unused,
        .min_age_seconds = run->job->policy.min_age_seconds,
        .only_if_worthwhile = true,
    };
    struct prune_result result;
    const bool ok = steps_attach(run, which, STORE_PRUNE, err) &&
                    prune_run(run->stores[which], &options, &result, err);

    if (ok && result.is_done && which == RUN_PRIMARY) {
        run->result->bytes_freed = result.space.bytes_freed;
        run->result->storage_keeps_removed = result.space_caveat != NULL;
    }
    if (ok && result.attention.code != ERROR_NONE)
        steps_warn(run, &result.attention);
    steps_close(run, which);
    return ok;
}

/* A repository that others are using is pruned another time. Only a long delay is worth a word. */
static void prune_where_needed(struct run *run, const bool needed[RUN_REPOSITORIES],
                               struct error *err)
{
    struct job_state *state = &run->facts.state;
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

/*
 * Damage makes old snapshots precious and a copy urgent. A failed copy stops the policy only if it
 * is to keep everything, which it then has yet to get.
 */
void steps_upkeep(struct run *run, struct error *failure)
{
    const struct job *job = run->job;
    bool needs_prune[RUN_REPOSITORIES] = {false, false};
    struct error damage = {0};
    const bool forgets =
        check_slice(run, RUN_PRIMARY, &damage) && job->policy.is_given && may_forget(run);

    steps_add_failure(run, &damage, failure);
    if (job->copy.location && job->copy_keeps_all) {
        needs_prune[RUN_PRIMARY] =
            update_copy(run, failure) && forgets && apply_policy(run, RUN_PRIMARY, failure);
    } else {
        needs_prune[RUN_PRIMARY] = forgets && apply_policy(run, RUN_PRIMARY, failure);
        needs_prune[RUN_COPY] = job->copy.location && update_copy(run, failure) && forgets &&
                                apply_policy(run, RUN_COPY, failure);
    }
    steps_close(run, RUN_COPY);
    steps_close(run, RUN_PRIMARY);
    if (observer_continue(run->options->observer, failure))
        prune_where_needed(run, needs_prune, failure);
}
