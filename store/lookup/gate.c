#include "store/lookup/gate.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/array.h"
#include "base/hex.h"
#include "store/lookup/catch_up.h"
#include "store/lookup/chunk_cache.h"
#include "store/lookup/coverage.h"
#include "store/lookup/pending.h"

/* Each attempt drops a damaged run, so only a disk that damages new ones too uses them all. */
enum {
    MAX_INDEX_ATTEMPTS = 64
};

struct gate {
    struct gate_options options;
    char *digest_directory; /* or NULL */

    pthread_mutex_t mutex; /* guards all that follows */
    struct roster roster;
    struct index *index;
    struct index_hits hits;
    struct chunk_cache *cache;
    struct coverage coverage;
    struct pending pending[CHUNK_KINDS];
    uint32_t dropped_count; /* of the containers that have gone, those that we removed */
};

static bool unlock(struct gate *gate, bool result)
{
    pthread_mutex_unlock(&gate->mutex);
    return result;
}

static bool index_kind(struct gate *gate, enum chunk_kind kind, struct error *err)
{
    for (unsigned attempt = 0; gate->roster.unindexed[kind]; attempt++) {
        if (attempt == MAX_INDEX_ATTEMPTS)
            return fail(err, ERROR_IO, "the chunk index keeps getting damaged; check its disk");
        if (!catch_up(&gate->options.source, &gate->roster, gate->index, kind, err))
            return false;
    }
    return true;
}

static bool index_all(struct gate *gate, struct error *err)
{
    return index_kind(gate, CHUNK_META, err) && index_kind(gate, CHUNK_DATA, err);
}

/* Whether a failed use of the index should be repeated. If not, passes on the cause. */
static bool should_retry(const struct gate *gate, struct error *cause, unsigned *attempts,
                         struct error *err)
{
    if (cause->code == ERROR_DAMAGED && ++*attempts < MAX_INDEX_ATTEMPTS) {
        observer_notice(gate->options.source.observer, NOTICE_DETAIL, "%s; rebuilding that part",
                        cause->message);
        error_clear(cause);
        return true;
    }
    /* Local state is at fault, not the repository. */
    if (cause->code == ERROR_DAMAGED)
        cause->code = ERROR_IO;
    return fail_with(err, cause);
}

static bool update_digest(struct gate *gate, struct error *err)
{
    struct error cause = {0};
    unsigned attempts = 0;

    while (attempts < MAX_INDEX_ATTEMPTS && index_all(gate, err)) {
        if (!coverage_update(&gate->coverage, &cause)) {
            if (!should_retry(gate, &cause, &attempts, err))
                return false;
        } else if (gate->roster.unindexed[CHUNK_DATA] || gate->roster.unindexed[CHUNK_META]) {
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
        ok = roster_add(&gate->roster, &refs.items[i], &number, err);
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
    bool *is_listed = ok ? calloc((size_t)gate->roster.count + 1, sizeof *is_listed) : NULL;
    uint32_t lost = gate->roster.count - gate->dropped_count;
    ok = ok && (is_listed || fail_memory(err));
    for (size_t i = 0; ok && i < refs.count; i++) {
        const uint32_t number = roster_find(&gate->roster, &refs.items[i]);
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
    chunk_cache_free(gate->cache);
    free(gate->hits.containers);
    index_free(gate->index);
    roster_free(&gate->roster);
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
        .roster = &gate->roster,
        .index = gate->index,
    };
}

bool gate_new(const struct gate_options *options, struct gate **out, struct error *err)
{
    struct gate *gate = malloc(sizeof *gate);

    if (!gate)
        return fail_memory(err);
    *gate = (struct gate){.options = *options, .mutex = PTHREAD_MUTEX_INITIALIZER};

    char *index_directory = state_folder(options->state, "index");
    const bool ok = chunk_cache_new(&gate->cache, err) &&
                    index_open(index_directory, &gate->roster, &gate->index, err) &&
                    gate_refresh(gate, err) && index_claim(gate->index, err);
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
    (void)index_flush(gate->index, &ignored);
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
    const uint32_t count = gate->roster.count;
    pthread_mutex_unlock(&gate->mutex);
    return count;
}

struct container gate_container(struct gate *gate, uint32_t number)
{
    pthread_mutex_lock(&gate->mutex);
    const struct container container = gate->roster.containers[number];
    pthread_mutex_unlock(&gate->mutex);
    return container;
}

void gate_doubt(struct gate *gate, uint32_t number)
{
    pthread_mutex_lock(&gate->mutex);
    gate->roster.containers[number].is_doubted = true;
    pthread_mutex_unlock(&gate->mutex);
}

bool gate_has_container(struct gate *gate, const struct container_ref *ref)
{
    pthread_mutex_lock(&gate->mutex);
    const uint32_t number = roster_find(&gate->roster, ref);
    return unlock(gate, number != NO_CONTAINER && !gate->roster.containers[number].is_doubted &&
                            !gate->roster.containers[number].has_damaged_manifest);
}

static bool cache_manifest(struct gate *gate, uint32_t number, struct error *err)
{
    const struct container_source *source = &gate->options.source;
    struct container *container = &gate->roster.containers[number];
    struct manifest manifest = {0};
    struct error cause = {0};
    bool is_damaged;

    if (chunk_cache_manifest(gate->cache, number))
        return true;
    if (!source->load(source->context, &container->ref, &manifest, &is_damaged, &cause)) {
        if (cause.code != ERROR_ABSENT)
            return fail_with(err, &cause);
        roster_set_gone(&gate->roster, number);
        return true;
    }
    if (is_damaged)
        catch_up_note_damage(source, container);
    chunk_cache_add(gate->cache, number, container->ref.kind, &manifest);
    return true;
}

/* `narrowing` is a digest that may know which runs to read, or NULL. */
static bool search_index(struct gate *gate, enum chunk_kind kind, const struct chunk_id *id,
                         struct digest *narrowing, enum copy_form form, struct chunk_place *places,
                         size_t max_count, size_t *count, struct error *err)
{
    const uint64_t key = chunk_id_key(id);
    struct digest_parts parts[DIGEST_MAX_PART_RANGES];
    const size_t part_count = narrowing ? digest_locate(narrowing, key, parts) : 0;
    struct error cause;
    unsigned attempts = 0;

    error_clear(&cause);
    for (;;) {
        if (!index_kind(gate, kind, err))
            return false;
        if (index_find(gate->index, key, narrowing ? parts : NULL, part_count, &gate->hits, &cause))
            break;
        if (!should_retry(gate, &cause, &attempts, err))
            return false;
    }
    *count = 0;
    for (size_t i = 0; i < gate->hits.count && *count < max_count; i++) {
        const uint32_t number = gate->hits.containers[i];
        if (i && gate->hits.containers[i - 1] == number)
            continue;
        if (!cache_manifest(gate, number, err))
            return false;
        /* A repack may have put a delta and a whole copy into one container. */
        for (uint32_t from = 0;
             *count < max_count &&
             chunk_cache_find_in(gate->cache, number, from, kind, id, &places[*count]);) {
            from = places[*count].index + 1;
            *count += form == COPY_ANY || !places[*count].delta_size;
        }
    }
    return true;
}

/* Gives no bases if the container has gone since, or its manifest has lost entries. */
static bool delta_at(struct gate *gate, const struct chunk_place *place, struct delta *out,
                     struct error *err)
{
    if (!cache_manifest(gate, place->container, err))
        return false;

    const struct manifest *manifest = chunk_cache_manifest(gate->cache, place->container);
    const struct delta *delta = manifest && place->index < manifest->chunk_count
                                    ? manifest_delta(manifest, place->index)
                                    : NULL;
    *out = delta ? *delta : (struct delta){0};
    return true;
}

static bool choose(struct gate *gate, enum chunk_kind kind, const struct chunk_id *id,
                   const struct copy_demand *demand, struct chunk_place *place, bool *is_found,
                   struct error *err);

static bool judge(struct gate *gate, enum chunk_kind kind, const struct chunk_place *place,
                  const struct copy_demand *demand, bool *is_fit, struct error *err)
{
    struct copy_demand of_base = *demand;
    struct chunk_place base;
    struct delta delta;

    *is_fit = !(demand->is_relied_on && gate->roster.containers[place->container].is_doubted) &&
              !(demand->is_barred && demand->is_barred(demand->context, place)) &&
              !(place->delta_size && demand->form == COPY_WHOLE);
    if (!*is_fit || !place->delta_size)
        return true;
    if (!delta_at(gate, place, &delta, err))
        return false;
    of_base.form = COPY_WHOLE;
    *is_fit = delta.base_count != 0;
    for (size_t i = 0; *is_fit && i < delta.base_count; i++)
        if (!choose(gate, kind, &delta.bases[i], &of_base, &base, is_fit, err))
            return false;
    return true;
}

static bool choose_cached(struct gate *gate, enum chunk_kind kind, const struct chunk_id *id,
                          const struct copy_demand *demand, struct chunk_place *place,
                          bool *is_found, struct error *err)
{
    *is_found = false;
    return !chunk_cache_find(gate->cache, kind, id, place) ||
           judge(gate, kind, place, demand, is_found, err);
}

/* The first copy nearly always does, and each further one costs a manifest. */
static bool choose_indexed(struct gate *gate, enum chunk_kind kind, const struct chunk_id *id,
                           struct digest *narrowing, const struct copy_demand *demand,
                           struct chunk_place *place, bool *is_found, struct error *err)
{
    struct chunk_place *copies = NULL;
    size_t capacity = 0;
    size_t count = 0;
    bool ok = search_index(gate, kind, id, narrowing, demand->form, place, 1, &count, err);

    *is_found = false;
    ok = ok && (count == 0 || judge(gate, kind, place, demand, is_found, err));
    for (size_t most = 1; ok && !*is_found && count == most;) {
        const size_t judged = count;
        most *= GATE_MAX_COPIES;
        ok = array_reserve(&copies, &capacity, most, sizeof *copies, err) &&
             search_index(gate, kind, id, narrowing, demand->form, copies, most, &count, err);
        for (size_t i = judged; ok && !*is_found && i < count; i++) {
            *place = copies[i];
            ok = judge(gate, kind, place, demand, is_found, err);
        }
    }
    free(copies);
    return ok;
}

static bool choose(struct gate *gate, enum chunk_kind kind, const struct chunk_id *id,
                   const struct copy_demand *demand, struct chunk_place *place, bool *is_found,
                   struct error *err)
{
    return choose_cached(gate, kind, id, demand, place, is_found, err) &&
           (*is_found || choose_indexed(gate, kind, id, NULL, demand, place, is_found, err));
}

static bool look_up(struct gate *gate, enum chunk_kind kind, const struct chunk_id *id, bool maybe,
                    bool *found, struct lookup_counts *counts, struct error *err)
{
    const struct copy_demand sound = {.is_relied_on = true};
    struct chunk_place place;

    counts->total++;
    *found = pending_has(&gate->pending[kind], id);
    if (!*found && maybe && !choose_cached(gate, kind, id, &sound, &place, found, err))
        return false;
    if (*found || !maybe) {
        ++*(*found ? &counts->cache_hits : &counts->digest_negative);
        return true;
    }
    counts->index_reads++;
    if (!choose_indexed(gate, kind, id, gate->coverage.digest, &sound, &place, found, err))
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
    if (!roster_add(&gate->roster, ref, &number, err) ||
        (!gate->roster.containers[number].is_indexed &&
         !index_add(gate->index, number, manifest, err)))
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
    return unlock(gate, choose(gate, kind, id, demand, place, is_found, err));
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
    pthread_mutex_lock(&gate->mutex);
    return unlock(gate, search_index(gate, kind, id, NULL, form, places, max_count, count, err));
}

bool gate_delta_at(struct gate *gate, const struct chunk_place *place, struct delta *out,
                   struct error *err)
{
    pthread_mutex_lock(&gate->mutex);
    return unlock(gate, delta_at(gate, place, out, err)) &&
           (out->base_count || fail(err, ERROR_DAMAGED, "the container of a delta has gone"));
}

void gate_drop(struct gate *gate, uint32_t number, const struct manifest *manifest)
{
    pthread_mutex_lock(&gate->mutex);
    coverage_remove(&gate->coverage, number, manifest);
    chunk_cache_drop(gate->cache, number);
    roster_set_gone(&gate->roster, number);
    gate->dropped_count++;
    pthread_mutex_unlock(&gate->mutex);
}

bool gate_compact(struct gate *gate, struct error *err)
{
    pthread_mutex_lock(&gate->mutex);
    coverage_compact(&gate->coverage);
    return unlock(gate, update_digest(gate, err));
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
    const uint64_t bytes = index_disk_bytes(gate->index);
    pthread_mutex_unlock(&gate->mutex);
    return bytes;
}
