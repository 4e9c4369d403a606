#include "store/upkeep/audit.h"

#include <math.h>
#include <pthread.h>
#include <stdlib.h>

#include "base/array.h"
#include "base/pool.h"
#include "store/objects/container_io.h"
#include "store/objects/twin.h"
#include "store/state/memory.h"
#include "store/upkeep/examiner.h"
#include "store/upkeep/mover.h"

enum {
    /* Each holds a whole container. */
    MAX_EXAMINERS = 6
};

struct job {
    struct container_ref ref;
    uint32_t number;
    bool reads_whole;
    bool is_rewritten;
    char *broken_by; /* the problem, if it is beyond mending */
};

struct round {
    const struct audit *audit;
    struct job *jobs;
    size_t job_count;
    struct object_names with_parity;
    struct examiner examiners[MAX_EXAMINERS];
    pthread_mutex_t mutex; /* guards the audit and the progress */
    struct progress progress;
};

static bool list_jobs(struct round *round, struct error *err)
{
    const struct scrub_options *options = round->audit->options;
    struct gate *gate = round->audit->store->gate;
    const uint32_t count = gate_container_count(gate);
    uint32_t start;

    round->jobs = calloc((size_t)count + 1, sizeof *round->jobs);
    if (!round->jobs)
        return fail_memory(err);
    for (uint32_t number = 0; number < count; number++) {
        const struct container container = gate_container(gate, number);
        round->audit->figures->containers += !container.is_gone;
        if (!container.is_gone &&
            (options->slice_count == 0 || container.is_doubted ||
             load_u32(container.ref.name.bytes) % options->slice_count == options->slice))
            round->jobs[round->job_count++] = (struct job){
                .ref = container.ref, .number = number, .reads_whole = container.is_doubted};
    }
    if (!crypto_random(&start, sizeof start, err))
        return false;

    const double share = options->slice_count ? 1 : options->read_percent / 100;
    const size_t whole_count = (size_t)ceil(share * (double)round->job_count);
    for (size_t i = 0; i < round->job_count; i++) {
        struct job *job = &round->jobs[(start + i) % round->job_count];
        job->reads_whole = job->reads_whole || i < whole_count;
        round->progress.bytes_total += job->reads_whole ? job->ref.size : 0;
    }
    round->progress.items_total = round->job_count;
    return true;
}

/* Without reading it whole: whether its manifest opens, and it has its parity. */
static bool seems_sound(const struct round *round, const struct job *job, bool *is_sound,
                        struct error *err)
{
    const struct chunk_store *store = round->audit->store;
    struct manifest manifest = {0};
    struct error cause = {0};

    *is_sound = container_get_manifest(store->vault, &job->ref, &manifest, &cause) &&
                (store->vault->config.settings.parity_per_mille == 0 ||
                 object_names_contain(&round->with_parity, &job->ref.name));
    manifest_free(&manifest);
    return cause.code == ERROR_NONE || error_is_damage(&cause) || fail_with(err, &cause);
}

/* What it writes are the very bytes that were sealed under that name. */
static bool rewrite(const struct audit *audit, struct job *job, const struct examiner *examiner,
                    struct error *err)
{
    struct backend *backend = audit->store->vault->backend;

    job->is_rewritten = examiner->verdict == VERDICT_MENDABLE;
    return store_lock_confirm(audit->lock, err) &&
           (!job->is_rewritten || backend_put(backend, container_path(&job->ref).text,
                                              buffer_span(&examiner->bytes), err)) &&
           (examiner->parity.length == 0 ||
            backend_put(backend, layout_path(FOLDER_PARITY, &job->ref.name).text,
                        buffer_span(&examiner->parity), err));
}

static bool note_losses(const struct audit *audit, struct job *job, const struct examiner *examiner,
                        struct error *err)
{
    for (uint32_t i = 0; i < examiner->manifest.chunk_count; i++) {
        const struct chunk_place place = manifest_place(&examiner->manifest, job->number, i);
        if (examiner->is_lost.data[i] && !chunk_marks_add(audit->lost, &place, err))
            return false;
    }
    job->broken_by = strdup(examiner->problem.message);
    return job->broken_by || fail_memory(err);
}

/* With the mutex held. */
static bool act_on_verdict(const struct audit *audit, struct job *job,
                           const struct examiner *examiner, struct error *err)
{
    const bool is_parity = examiner->verdict == VERDICT_BAD_PARITY;
    const struct object_path path =
        is_parity ? layout_path(FOLDER_PARITY, &job->ref.name) : container_path(&job->ref);
    struct finding finding = {FINDING_MENDABLE, path.text, examiner->problem.message, NULL};

    audit->figures->containers_read++;
    audit->figures->bytes_read += job->ref.size;
    if (examiner->verdict == VERDICT_SOUND || is_parity)
        memory_remove(audit->store->vault->state, MEMORY_DAMAGED, &job->ref.name);
    if (examiner->verdict == VERDICT_SOUND)
        return true;
    if (examiner->verdict == VERDICT_BROKEN)
        return note_losses(audit, job, examiner, err);
    if (audit->options->mends) {
        if (!rewrite(audit, job, examiner, err))
            return false;
        memory_remove(audit->store->vault->state, MEMORY_DAMAGED, &job->ref.name);
        finding.remedy = is_parity ? "computed again" : "corrected from its parity";
    }
    audit_report(audit, &finding);
    return true;
}

static bool audit_one(void *context, unsigned worker, void *item, struct error *err)
{
    struct round *round = context;
    const struct observer *observer = round->audit->store->vault->observer;
    struct examiner *examiner = &round->examiners[worker];
    struct job *job = item;
    bool is_sound = false;

    examiner->vault = round->audit->store->vault;
    if (!observer_continue(observer, err) ||
        (!job->reads_whole && !seems_sound(round, job, &is_sound, err)) ||
        (!is_sound && !examiner_judge(examiner, &job->ref, err)))
        return false;

    pthread_mutex_lock(&round->mutex);
    const bool ok = is_sound || act_on_verdict(round->audit, job, examiner, err);
    round->progress.items_done++;
    round->progress.bytes_done += job->reads_whole ? job->ref.size : 0;
    observer_progress(observer, &round->progress);
    pthread_mutex_unlock(&round->mutex);
    return ok;
}

static bool run_jobs(struct round *round, struct error *err)
{
    const struct pool_options options = {
        .threads = MIN(round->audit->store->parallel_reads, MAX_EXAMINERS),
        .queue_length = MAX_EXAMINERS,
        .run = audit_one,
        .context = round,
    };
    struct pool *pool = NULL;
    bool ok = pool_new(&options, &pool, err);

    for (size_t i = 0; ok && i < round->job_count; i++)
        ok = pool_submit(pool, &round->jobs[i], err);
    ok = ok && pool_drain(pool, err);
    pool_free(pool);
    for (size_t i = 0; i < MAX_EXAMINERS; i++)
        examiner_free(&round->examiners[i]);
    return ok;
}

/* The readable chunks of all of them are durable elsewhere before the first is moved. */
static bool settle_broken(const struct round *round, struct error *err)
{
    const struct audit *audit = round->audit;
    const struct job *end = round->jobs + round->job_count;
    const bool mends = audit->options->mends;
    struct mover mover = {.store = audit->store, .lock = audit->lock};
    bool ok = true;

    for (const struct job *job = round->jobs; ok && mends && job < end; job++)
        ok = !job->broken_by || mover_copy(&mover, job->number, audit->lost, true, err);
    ok = ok && mover_flush(&mover, err);
    for (const struct job *job = round->jobs; ok && job < end; job++) {
        const struct object_path path = container_path(&job->ref);
        const struct finding finding = {
            FINDING_BROKEN, path.text, job->broken_by,
            mends ? "its readable chunks were stored again, and it was moved to " FOLDER_DAMAGED "/"
                  : NULL};
        if (job->broken_by && (ok = !mends || mover_set_aside(&mover, job->number, err)))
            audit_report(audit, &finding);
    }
    mover_free(&mover);
    return ok;
}

/* A rewritten container may have another size, and a manifest that was damaged: read it in anew. */
static bool take_in_rewritten(const struct round *round, struct error *err)
{
    struct gate *gate = round->audit->store->gate;
    bool has_any = false;

    for (const struct job *job = round->jobs; job < round->jobs + round->job_count; job++) {
        if (job->is_rewritten)
            gate_drop(gate, job->number, NULL);
        has_any = has_any || job->is_rewritten;
    }
    return !has_any || gate_refresh(gate, err);
}

bool audit_containers(const struct audit *audit, struct error *err)
{
    struct round *round = malloc(sizeof *round);

    if (!round)
        return fail_memory(err);
    *round = (struct round){.audit = audit,
                            .mutex = PTHREAD_MUTEX_INITIALIZER,
                            .progress = {.activity = "checking", .item_label = "containers"}};

    const bool ok =
        list_jobs(round, err) &&
        twin_list(audit->store->vault->backend, FOLDER_PARITY, &round->with_parity, err) &&
        run_jobs(round, err) && take_in_rewritten(round, err) && settle_broken(round, err);
    for (size_t i = 0; i < round->job_count; i++)
        free(round->jobs[i].broken_by);
    free(round->jobs);
    object_names_free(&round->with_parity);
    free(round);
    return ok;
}
