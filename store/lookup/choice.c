#include "store/lookup/choice.h"

#include <stdlib.h>

#include "base/array.h"

bool choice_delta_at(struct finder *finder, const struct chunk_place *place, struct delta *out,
                     struct error *err)
{
    if (!finder_cache(finder, place->container, err))
        return false;

    const struct manifest *manifest = chunk_cache_manifest(finder->cache, place->container);
    const struct delta *delta = manifest && place->index < manifest->chunk_count
                                    ? manifest_delta(manifest, place->index)
                                    : NULL;
    *out = delta ? *delta : (struct delta){0};
    return true;
}

static bool judge(struct finder *finder, enum chunk_kind kind, const struct chunk_place *place,
                  const struct copy_demand *demand, bool *is_fit, struct error *err)
{
    struct copy_demand of_base = *demand;
    struct chunk_place base;
    struct delta delta;

    *is_fit = !(demand->is_relied_on && finder->roster.containers[place->container].is_doubted) &&
              !(demand->is_barred && demand->is_barred(demand->context, place)) &&
              !(place->delta_size && demand->form == COPY_WHOLE);
    if (!*is_fit || !place->delta_size)
        return true;
    if (!choice_delta_at(finder, place, &delta, err))
        return false;
    of_base.form = COPY_WHOLE;
    *is_fit = delta.base_count != 0;
    for (size_t i = 0; *is_fit && i < delta.base_count; i++)
        if (!choice_make(finder, kind, &delta.bases[i], &of_base, &base, is_fit, err))
            return false;
    return true;
}

bool choice_among_cached(struct finder *finder, enum chunk_kind kind, const struct chunk_id *id,
                         const struct copy_demand *demand, struct chunk_place *place,
                         bool *is_found, struct error *err)
{
    *is_found = false;
    return !chunk_cache_find(finder->cache, kind, id, place) ||
           judge(finder, kind, place, demand, is_found, err);
}

/* The first copy nearly always does, and each further one costs a manifest. */
bool choice_by_index(struct finder *finder, const struct chunk_query *search,
                     const struct copy_demand *demand, struct chunk_place *place, bool *is_found,
                     struct error *err)
{
    struct chunk_place *copies = NULL;
    size_t capacity = 0;
    size_t count = 0;
    bool ok = finder_search(finder, search, place, 1, &count, err);

    *is_found = false;
    ok = ok && (count == 0 || judge(finder, search->kind, place, demand, is_found, err));
    for (size_t most = 1; ok && !*is_found && count == most;) {
        const size_t judged = count;
        most *= GATE_MAX_COPIES;
        ok = array_reserve(&copies, &capacity, most, sizeof *copies, err) &&
             finder_search(finder, search, copies, most, &count, err);
        for (size_t i = judged; ok && !*is_found && i < count; i++) {
            *place = copies[i];
            ok = judge(finder, search->kind, place, demand, is_found, err);
        }
    }
    free(copies);
    return ok;
}

bool choice_make(struct finder *finder, enum chunk_kind kind, const struct chunk_id *id,
                 const struct copy_demand *demand, struct chunk_place *place, bool *is_found,
                 struct error *err)
{
    struct chunk_query search = {kind, id, demand->form == COPY_WHOLE, false, NULL};

    if (!choice_among_cached(finder, kind, id, demand, place, is_found, err))
        return false;
    /* A writer that misses a copy only stores another. */
    if (demand->is_relied_on)
        return *is_found || choice_by_index(finder, &search, demand, place, is_found, err);
    /*
     * The search for a base widens too, and so adds to the copies and reorders them while they are
     * judged. Only a search that begins at REACH_END is sure to have seen them all.
     */
    for (enum reach reach = REACH_INDEXED; !*is_found;) {
        search.is_partial = reach < REACH_ALL;
        if (!choice_by_index(finder, &search, demand, place, is_found, err))
            return false;
        if (*is_found || reach == REACH_END)
            break;
        if (!finder_widen(finder, &search, &reach, err))
            return false;
    }
    return true;
}
