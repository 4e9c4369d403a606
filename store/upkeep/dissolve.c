#include "store/upkeep/dissolve.h"

#include <stdlib.h>

#include "base/array.h"
#include "store/chunks/reader.h"
#include "store/chunks/writer.h"
#include "store/objects/container_io.h"
#include "store/upkeep/reserve.h"

enum {
    BLOCK_CACHE_BYTES = 32 << 20,
    /* A smaller gain would not pay for moving the base's neighbours. */
    LEAST_GAIN_ONE_IN = 8,
};

struct container_users {
    uint8_t *counts; /* for each chunk, the deltas that need it, up to 255 */
    size_t capacity;
};

/* A walk through marked deltas. Its bytes are before compression. */
struct survey {
    const struct chunk_store *store;
    const struct chunk_marks *marks;
    bool (*visit)(struct survey *survey, enum chunk_kind kind, const struct chunk_id *id,
                  const struct chunk_place *place, struct error *err);

    struct container_users *users;
    size_t user_capacity;
    bool takes_all;
    uint64_t room;
    uint64_t chosen_bytes;
    uint64_t released_bytes;
    struct dissolution *plan;

    struct chunk_reader *reader;
    struct chunk_writer *writer;
};

static bool survey_container(struct survey *survey, uint32_t number, struct error *err)
{
    const struct vault *vault = survey->store->vault;
    const struct container_ref ref = gate_container(survey->store->gate, number).ref;
    struct manifest manifest = {0};
    bool is_damaged;
    bool ok = observer_continue(vault->observer, err) &&
              container_load_manifest(vault, &ref, &manifest, &is_damaged, err);

    for (uint32_t i = 0; ok && i < manifest.chunk_count; i++) {
        const struct chunk_place place = manifest_place(&manifest, number, i);
        if (place.delta_size && chunk_marks_has(survey->marks, &place))
            ok = survey->visit(survey, ref.kind, &manifest.chunks[i].id, &place, err);
    }
    manifest_free(&manifest);
    return ok;
}

static bool survey_deltas(struct survey *survey, struct error *err)
{
    for (uint32_t number = 0, count = gate_container_count(survey->store->gate); number < count;
         number++)
        if (chunk_marks_in(survey->marks, number).deltas && !survey_container(survey, number, err))
            return false;
    return true;
}

/* Those of a delta's bases that nothing but deltas needs. */
static bool find_idle_bases(const struct survey *survey, const struct chunk_place *place,
                            struct chunk_place bases[DELTA_MAX_BASES], size_t *count,
                            struct error *err)
{
    size_t all;

    *count = 0;
    if (!chunk_marks_find_bases(survey->marks, survey->store, place, bases, &all, err))
        return false;
    for (size_t i = 0; i < all; i++)
        if (chunk_marks_has_as_base(survey->marks, &bases[i]))
            bases[(*count)++] = bases[i];
    return true;
}

static uint8_t *users_of(struct survey *survey, const struct chunk_place *base, struct error *err)
{
    if (!array_reserve_zeroed(&survey->users, &survey->user_capacity, (size_t)base->container + 1,
                              sizeof *survey->users, err))
        return NULL;

    struct container_users *users = &survey->users[base->container];
    return array_reserve_zeroed(&users->counts, &users->capacity, (size_t)base->index + 1, 1, err)
               ? &users->counts[base->index]
               : NULL;
}

static bool count_user(struct survey *survey, enum chunk_kind kind, const struct chunk_id *id,
                       const struct chunk_place *place, struct error *err)
{
    struct chunk_place bases[DELTA_MAX_BASES];
    size_t count;

    (void)kind, (void)id;
    if (!find_idle_bases(survey, place, bases, &count, err))
        return false;
    for (size_t i = 0; i < count; i++) {
        uint8_t *users = users_of(survey, &bases[i], err);
        if (!users)
            return false;
        if (*users < UINT8_MAX)
            ++*users;
    }
    return true;
}

static bool choose(struct survey *survey, const struct chunk_place *place,
                   const struct chunk_place *bases, size_t count, struct error *err)
{
    if (survey->chosen_bytes + place->length > survey->room) {
        survey->plan->lacks_room = true;
        return true;
    }
    survey->chosen_bytes += place->length;
    survey->released_bytes += place->delta_size;
    for (size_t i = 0; i < count; i++) {
        uint8_t *users = users_of(survey, &bases[i], err);
        if (!users)
            return false;
        if (*users < UINT8_MAX && --*users == 0)
            survey->released_bytes += bases[i].length;
    }
    return chunk_marks_add(survey->plan->deltas, place, err);
}

/* A delta is charged its steps, and shares each idle base with the others that still need it. */
static bool weigh(struct survey *survey, enum chunk_kind kind, const struct chunk_id *id,
                  const struct chunk_place *place, struct error *err)
{
    struct chunk_place bases[DELTA_MAX_BASES];
    uint64_t charge = place->delta_size;
    size_t count;

    (void)kind, (void)id;
    if (chunk_marks_has(survey->plan->deltas, place))
        return true;
    if (!find_idle_bases(survey, place, bases, &count, err))
        return false;
    for (size_t i = 0; i < count; i++) {
        const uint8_t *users = users_of(survey, &bases[i], err);
        if (!users)
            return false;
        charge += bases[i].length / MAX(*users, 1U);
    }

    const bool pays = charge >= place->length + place->length / LEAST_GAIN_ONE_IN;
    return count == 0 || !(pays || survey->takes_all) || choose(survey, place, bases, count, err);
}

static void conclude(const struct survey *survey, double max_unused_percent)
{
    const double live_bytes = (double)MAX(chunk_marks_total(survey->marks).bytes, 1);
    const double packing = (double)chunk_marks_footprint(survey->marks, survey->store) / live_bytes;
    const double gain =
        (double)(survey->released_bytes - MIN(survey->chosen_bytes, survey->released_bytes));
    struct dissolution *plan = survey->plan;

    /* Half of what may be unused is granted to bases, and all of it to dead chunks. */
    if (survey->chosen_bytes && 200 * gain >= max_unused_percent * live_bytes &&
        max_unused_percent < 100) {
        plan->bytes_to_write = (uint64_t)(packing * (double)survey->chosen_bytes);
        plan->bytes_freed = (uint64_t)(packing * gain);
        return;
    }
    plan->unused_bytes = (uint64_t)(packing * gain);
    chunk_marks_free(plan->deltas);
    plan->deltas = NULL;
}

bool dissolve_plan(const struct chunk_store *store, const struct chunk_marks *live,
                   double max_unused_percent, struct dissolution *out, struct error *err)
{
    struct survey survey = {.store = store,
                            .marks = live,
                            .visit = count_user,
                            .takes_all = max_unused_percent == 0,
                            .room = reserve_free_space(store->vault) / 2,
                            .plan = out};
    bool ok = chunk_marks_new(&out->deltas, err) && survey_deltas(&survey, err);

    survey.visit = weigh;
    /* Neighbours share bases, so a choice can leave one to a delta that was weighed before. */
    for (unsigned round = 0; ok && survey.users && round < 2; round++)
        ok = survey_deltas(&survey, err);
    conclude(&survey, max_unused_percent);
    for (size_t i = 0; survey.users && i < survey.user_capacity; i++)
        free(survey.users[i].counts);
    free(survey.users);
    return ok;
}

static bool store_whole(struct survey *survey, enum chunk_kind kind, const struct chunk_id *id,
                        const struct chunk_place *place, struct error *err)
{
    struct span bytes;

    (void)place;
    return chunk_reader_get(survey->reader, kind, id, &bytes, err) &&
           chunk_writer_add(survey->writer, kind,
                            &(struct chunk){*id, (uint32_t)bytes.length, bytes.data}, 1, NULL, err);
}

bool dissolve_execute(const struct chunk_store *store, const struct dissolution *plan,
                      uint64_t *bytes_written, struct error *err)
{
    const struct writer_options options = {.store_all = true};
    struct survey survey = {.store = store, .marks = plan->deltas, .visit = store_whole};
    const bool ok = chunk_reader_new(store, BLOCK_CACHE_BYTES, &survey.reader, err) &&
                    chunk_writer_new(store, &options, &survey.writer, err) &&
                    survey_deltas(&survey, err) && chunk_writer_flush(survey.writer, err);

    *bytes_written = survey.writer ? chunk_writer_counts(survey.writer).bytes_added : 0;
    chunk_writer_free(survey.writer);
    chunk_reader_free(survey.reader);
    return ok;
}
