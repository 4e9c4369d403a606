#include "store/lookup/gate.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/hex.h"
#include "store/lookup/coverage.h"
#include "store/lookup/pending.h"

struct gate {
    struct gate_options options;
    char *digest_directory; /* or NULL */

    pthread_mutex_t mutex; /* guards all that follows */
    struct finder finder;
    struct coverage coverage;
    struct pending pending[CHUNK_KINDS];
    uint32_t dropped_count; /* of the containers that have gone, those that we removed */
};

static bool unlock(struct gate *gate, bool result)
{
    pthread_mutex_unlock(&gate->mutex);
    return result;
}

static bool index_all(struct gate *gate, struct error *err)
{
    return finder_index(&gate->finder, CHUNK_META, err) &&
           finder_index(&gate->finder, CHUNK_DATA, err);
}

static bool update_digest(struct gate *gate, struct error *err)
{
    struct error cause = {0};
    unsigned attempts = 0;

    while (attempts < MAX_INDEX_ATTEMPTS && index_all(gate, err)) {
        if (!coverage_update(&gate->coverage, &cause)) {
            if (!finder_should_retry(&gate->finder, &cause, &attempts, err))
                return false;
        } else if (gate->finder.roster.unindexed[CHUNK_DATA] ||
                   gate->finder.roster.unindexed[CHUNK_META]) {
            attempts++; /* a merge dropped a run before the digest had its keys */
        } else {
            return true;
        }
    }
    return fail(err, ERROR_IO, "the chunk index keeps getting damaged; check its disk");
}

bool gate_refresh(struct gate *gate, struct error *err)
{
    const struct container_source *source = &gate->options.source;
    struct container_refs refs = {0};
    bool ok = source->list(source->context, gate->options.is_for_writing, &refs, err);
    uint32_t number;

    pthread_mutex_lock(&gate->mutex);
    for (size_t i = 0; ok && i < refs.count; i++)
        ok = roster_add(&gate->finder.roster, &refs.items[i], &number, err);
    free(refs.items);
    return unlock(gate, ok && (!gate->coverage.is_started || update_digest(gate, err)));
}

bool gate_confirm_containers(struct gate *gate, struct error *err)
{
    const struct container_source *source = &gate->options.source;
    struct container_refs refs = {0};
    bool ok = source->list(source->context, false, &refs, err);

    pthread_mutex_lock(&gate->mutex);
    /* Marked, not counted, in case a listing names an object twice. */
    bool *is_listed = ok ? calloc((size_t)gate->finder.roster.count + 1, sizeof *is_listed) : NULL;
    uint32_t lost = gate->finder.roster.count - gate->dropped_count;
    ok = ok && (is_listed || fail_memory(err));
    for (size_t i = 0; ok && i < refs.count; i++) {
        const uint32_t number = roster_find(&gate->finder.roster, &refs.items[i]);
        if (number != NO_CONTAINER && !is_listed[number]) {
            is_listed[number] = true;
            lost--;
        }
    }
    free(is_listed);
    free(refs.items);
    if (ok && lost)
        ok = fail(err, ERROR_FAILED,
                  "%u of the repository's containers went away meanwhile, perhaps by a prune on "
                  "another host; run this command again",
                  (unsigned)lost);
    return unlock(gate, ok);
}

static void release(struct gate *gate)
{
    coverage_free(&gate->coverage);
    for (size_t kind = 0; kind < CHUNK_KINDS; kind++)
        pending_free(&gate->pending[kind]);
    finder_close(&gate->finder);
    free(gate->digest_directory);
    free(gate);
}

static void choose_digest(struct gate *gate)
{
    const enum digest_kind kind = gate->options.digest;
    char folder[32];

    (void)snprintf(folder, sizeof folder, "digest-%s", digest_kind_name(kind));
    gate->digest_directory = kind == DIGEST_NONE ? NULL : state_folder(gate->options.state, folder);
    if (gate->digest_directory && !state_has_room(gate->digest_directory, 0)) {
        free(gate->digest_directory);
        gate->digest_directory = NULL;
    }
    gate->coverage = (struct coverage){
        .options = {.kind = kind,
                    .memory_limit = gate->options.digest_memory,
                    .directory = gate->digest_directory},
        .observer = gate->options.source.observer,
        .roster = &gate->finder.roster,
        .index = gate->finder.index,
    };
}

bool gate_new(const struct gate_options *options, struct gate **out, struct error *err)
{
    struct gate *gate = malloc(sizeof *gate);

    if (!gate)
        return fail_memory(err);
    *gate = (struct gate){.options = *options,
                          .mutex = PTHREAD_MUTEX_INITIALIZER,
                          .finder = {.source = options->source, .shelf = options->shelf}};

    char *index_directory = state_folder(options->state, "index");
    const bool ok = finder_open(&gate->finder, index_directory, err) && gate_refresh(gate, err) &&
                    index_claim(gate->finder.index, err);
    free(index_directory);
    if (!ok) {
        release(gate);
        return false;
    }
    choose_digest(gate);
    *out = gate;
    return true;
}

void gate_save(struct gate *gate)
{
    struct error ignored = {0};

    pthread_mutex_lock(&gate->mutex);
    (void)index_flush(gate->finder.index, &ignored);
    coverage_save(&gate->coverage);
    pthread_mutex_unlock(&gate->mutex);
}

void gate_free(struct gate *gate)
{
    if (!gate)
        return;
    if (state_directory(gate->options.state))
        gate_save(gate);
    release(gate);
}

bool gate_index_all(struct gate *gate, struct error *err)
{
    pthread_mutex_lock(&gate->mutex);
    return unlock(gate, index_all(gate, err));
}

bool gate_start_digest(struct gate *gate, struct error *err)
{
    pthread_mutex_lock(&gate->mutex);
    return unlock(gate, update_digest(gate, err));
}

uint32_t gate_container_count(struct gate *gate)
{
    pthread_mutex_lock(&gate->mutex);
    const uint32_t count = gate->finder.roster.count;
    pthread_mutex_unlock(&gate->mutex);
    return count;
}

struct container gate_container(struct gate *gate, uint32_t number)
{
    pthread_mutex_lock(&gate->mutex);
    const struct container container = gate->finder.roster.containers[number];
    pthread_mutex_unlock(&gate->mutex);
    return container;
}

void gate_doubt(struct gate *gate, uint32_t number)
{
    pthread_mutex_lock(&gate->mutex);
    gate->finder.roster.containers[number].is_doubted = true;
    pthread_mutex_unlock(&gate->mutex);
}

bool gate_has_container(struct gate *gate, const struct container_ref *ref)
{
    pthread_mutex_lock(&gate->mutex);
    const uint32_t number = roster_find(&gate->finder.roster, ref);
    return unlock(gate, number != NO_CONTAINER &&
                            !gate->finder.roster.containers[number].is_doubted &&
                            !gate->finder.roster.containers[number].has_damaged_manifest);
}

static bool look_up(struct gate *gate, enum chunk_kind kind, const struct chunk_id *id, bool maybe,
                    bool *found, struct lookup_counts *counts, struct error *err)
{
    const struct copy_demand sound = {.is_relied_on = true};
    struct chunk_place place;

    counts->total++;
    *found = pending_has(&gate->pending[kind], id);
    if (!*found && maybe &&
        !choice_among_cached(&gate->finder, kind, id, &sound, &place, found, err))
        return false;
    if (*found || !maybe) {
        ++*(*found ? &counts->cache_hits : &counts->digest_negative);
        return true;
    }
    const struct chunk_query search = {.kind = kind, .id = id, .narrowing = gate->coverage.digest};
    counts->index_reads++;
    if (!choice_by_index(&gate->finder, &search, &sound, &place, found, err))
        return false;
    counts->false_positives += !*found;
    return true;
}

bool gate_sift(struct gate *gate, enum chunk_kind kind, const struct chunk *chunks, size_t count,
               bool *is_new, struct lookup_counts *counts, struct error *err)
{
    uint64_t keys[GATE_MAX_BATCH];
    bool maybe[GATE_MAX_BATCH];
    bool ok = true;

    pthread_mutex_lock(&gate->mutex);
    for (size_t i = 0; i < count; i++) {
        keys[i] = chunk_id_key(&chunks[i].id);
        key_table_prefetch(&gate->pending[kind].table, keys[i]);
    }
    if (count)
        coverage_query(&gate->coverage, keys, count, maybe);
    for (size_t i = 0; ok && i < count; i++) {
        bool found = false;
        ok = look_up(gate, kind, &chunks[i].id, maybe[i], &found, counts, err) &&
             (found || pending_add(&gate->pending[kind], &chunks[i].id, err));
        is_new[i] = !found;
    }
    return unlock(gate, ok);
}

bool gate_has(struct gate *gate, enum chunk_kind kind, const struct chunk_id *ids, size_t count,
              bool *stored, struct error *err)
{
    struct lookup_counts uncounted = {0};
    bool ok = true;

    /* These are expected to be there, so the digest would spare nothing. */
    pthread_mutex_lock(&gate->mutex);
    for (size_t i = 0; ok && i < count; i++)
        ok = look_up(gate, kind, &ids[i], true, &stored[i], &uncounted, err);
    return unlock(gate, ok);
}

void gate_limit_pending(struct gate *gate, size_t limit)
{
    pthread_mutex_lock(&gate->mutex);
    for (size_t kind = 0; kind < CHUNK_KINDS; kind++)
        if (gate->pending[kind].table.count > limit)
            pending_free(&gate->pending[kind]);
    pthread_mutex_unlock(&gate->mutex);
}

bool gate_adopt(struct gate *gate, const struct container_ref *ref, const struct manifest *manifest,
                struct error *err)
{
    uint32_t number;

    pthread_mutex_lock(&gate->mutex);
    if (!roster_add(&gate->finder.roster, ref, &number, err) ||
        (!gate->finder.roster.containers[number].is_indexed &&
         !index_add(gate->finder.index, number, manifest, err)))
        return unlock(gate, false);
    coverage_add(&gate->coverage, number, manifest);
    for (size_t i = 0; i < manifest->chunk_count; i++)
        pending_remove(&gate->pending[ref->kind], &manifest->chunks[i].id);
    return unlock(gate, !gate->coverage.needs_rebuild || update_digest(gate, err));
}

bool gate_choose(struct gate *gate, enum chunk_kind kind, const struct chunk_id *id,
                 const struct copy_demand *demand, struct chunk_place *place, bool *is_found,
                 struct error *err)
{
    pthread_mutex_lock(&gate->mutex);
    return unlock(gate, choice_make(&gate->finder, kind, id, demand, place, is_found, err));
}

static bool locate(struct gate *gate, enum chunk_kind kind, const struct chunk_id *id,
                   enum copy_form form, struct chunk_place *place, struct error *err)
{
    char digits[2 * sizeof id->bytes + 1];
    bool is_found;

    place->delta_size = 0;
    if (!gate_choose(gate, kind, id, &(struct copy_demand){.form = form}, place, &is_found, err))
        return false;
    if (is_found)
        return true;
    hex_encode(digits, id->bytes, sizeof id->bytes);
    return fail(err, ERROR_DAMAGED, "%schunk %.12s is missing from the repository",
                form == COPY_ANY && place->delta_size ? "a base of " : "", digits);
}

bool gate_locate(struct gate *gate, enum chunk_kind kind, const struct chunk_id *id,
                 struct chunk_place *place, struct error *err)
{
    return locate(gate, kind, id, COPY_ANY, place, err);
}

bool gate_locate_base(struct gate *gate, enum chunk_kind kind, const struct chunk_id *id,
                      struct chunk_place *place, struct error *err)
{
    return locate(gate, kind, id, COPY_WHOLE, place, err);
}

bool gate_locate_copies(struct gate *gate, enum chunk_kind kind, const struct chunk_id *id,
                        enum copy_form form, struct chunk_place *places, size_t max_count,
                        size_t *count, struct error *err)
{
    const struct chunk_query search = {.kind = kind, .id = id, .wants_whole = form == COPY_WHOLE};

    pthread_mutex_lock(&gate->mutex);
    return unlock(gate, finder_search(&gate->finder, &search, places, max_count, count, err));
}

bool gate_delta_at(struct gate *gate, const struct chunk_place *place, struct delta *out,
                   struct error *err)
{
    pthread_mutex_lock(&gate->mutex);
    return unlock(gate, choice_delta_at(&gate->finder, place, out, err)) &&
           (out->base_count || fail(err, ERROR_DAMAGED, "the container of a delta has gone"));
}

void gate_drop(struct gate *gate, uint32_t number, const struct manifest *manifest)
{
    pthread_mutex_lock(&gate->mutex);
    coverage_remove(&gate->coverage, number, manifest);
    chunk_cache_drop(gate->finder.cache, number);
    roster_set_gone(&gate->finder.roster, number);
    gate->dropped_count++;
    pthread_mutex_unlock(&gate->mutex);
}

bool gate_compact(struct gate *gate, struct error *err)
{
    pthread_mutex_lock(&gate->mutex);
    coverage_compact(&gate->coverage);
    return unlock(gate, update_digest(gate, err));
}

bool gate_publish(struct gate *gate, struct publisher *publisher, publisher_task *task,
                  const void *context, struct error *err)
{
    struct finder *finder = &gate->finder;

    pthread_mutex_lock(&gate->mutex);
    if (!index_all(gate, err))
        return unlock(gate, false);
    *publisher = (struct publisher){
        .shelf = finder->shelf, .roster = &finder->roster, .index = finder->index};
    pthread_mutex_lock(&finder->shelf->mutex);
    const bool ok = task(publisher, context, err);
    pthread_mutex_unlock(&finder->shelf->mutex);
    object_names_free(&publisher->records);
    return unlock(gate, ok);
}

struct digest_figures gate_digest_figures(struct gate *gate)
{
    pthread_mutex_lock(&gate->mutex);
    const struct digest_figures figures = coverage_figures(&gate->coverage);
    pthread_mutex_unlock(&gate->mutex);
    return figures;
}

uint64_t gate_index_bytes(struct gate *gate)
{
    pthread_mutex_lock(&gate->mutex);
    const uint64_t bytes = index_disk_bytes(gate->finder.index);
    pthread_mutex_unlock(&gate->mutex);
    return bytes;
}
