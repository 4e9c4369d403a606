#include "store/upkeep/copies.h"

#include <stdlib.h>

#include "base/array.h"
#include "store/chunks/block_loader.h"
#include "store/objects/container_io.h"

enum {
    /* Of a container's unmarked chunks, to learn whether it holds second copies at all. */
    SAMPLES = 16,
    /* A container that is marked but for one part in so many has little to take over. */
    NEGLIGIBLE_ONE_IN = 10,
};

/* Finds the chunks of a container that have both a marked copy and a spare one. */
struct search {
    const struct chunk_store *store;
    const struct chunk_marks *live;
    bool starts_from_marked; /* and not from the container's unmarked chunks */
    bool (*found)(void *context, const struct chunk_place *spare, const struct chunk_place *marked,
                  struct error *err);
    void *context;
    struct chunk_place *places;
    size_t capacity;
};

static bool search_chunk(struct search *search, enum chunk_kind kind, const struct chunk_id *id,
                         const struct chunk_place *start, struct error *err)
{
    struct gate *gate = search->store->gate;
    /* The marked copy can be in any container, and one may have it whole and as a delta. */
    const size_t most = 2 * (size_t)gate_container_count(gate) + GATE_MAX_COPIES;
    size_t count;

    if (!array_reserve(&search->places, &search->capacity, most, sizeof *search->places, err) ||
        !gate_locate_copies(gate, kind, id, COPY_ANY, search->places, most, &count, err))
        return false;
    for (const struct chunk_place *copy = search->places; copy < search->places + count; copy++) {
        const bool is_marked = chunk_marks_has(search->live, copy);
        if (is_marked != search->starts_from_marked &&
            !search->found(search->context, is_marked ? start : copy, is_marked ? copy : start,
                           err))
            return false;
    }
    return true;
}

/* Tries one in `stride` of the chunks that it starts from. */
static bool search_container(struct search *search, uint32_t number, uint64_t stride,
                             struct error *err)
{
    const struct vault *vault = search->store->vault;
    const struct container_ref ref = gate_container(search->store->gate, number).ref;
    struct manifest manifest = {0};
    uint64_t met = 0;
    bool is_damaged;
    bool ok = observer_continue(vault->observer, err) &&
              container_load_manifest(vault, &ref, &manifest, &is_damaged, err);

    for (uint32_t i = 0; ok && i < manifest.chunk_count; i++) {
        const struct chunk_place place = manifest_place(&manifest, number, i);
        if (chunk_marks_has(search->live, &place) == search->starts_from_marked &&
            met++ % stride == 0)
            ok = search_chunk(search, ref.kind, &manifest.chunks[i].id, &place, err);
    }
    manifest_free(&manifest);
    return ok;
}

struct confirmation {
    struct block_loader loader;
    struct block block;
    const struct chunk_marks *live;
    struct chunk_marks *sound_blocks;
    enum copies_moment moment;
};

static bool confirm_block(struct confirmation *confirmation, const struct chunk_place *place,
                          struct error *err)
{
    const struct chunk_place block = {.container = place->container,
                                      .index = place->block / FRAME_ALIGNMENT};

    return chunk_marks_has(confirmation->sound_blocks, &block) ||
           (block_loader_load(&confirmation->loader, place, 0, &confirmation->block, err) &&
            chunk_marks_add(confirmation->sound_blocks, &block, err));
}

static bool confirm_copy(void *context, const struct chunk_place *spare,
                         const struct chunk_place *marked, struct error *err)
{
    struct confirmation *confirmation = context;
    struct chunk_place bases[DELTA_MAX_BASES];
    struct error cause;
    size_t count;

    (void)spare;
    error_clear(&cause);
    /* A base that has been moved is not marked where it is now. Its delta is no late one, then. */
    if (!chunk_marks_find_bases(confirmation->live, confirmation->loader.store, marked, bases,
                                &count, &cause))
        return (confirmation->moment == COPIES_MARKED_LATE && cause.code == ERROR_DAMAGED) ||
               fail_with(err, &cause);
    for (size_t i = 0; i < count; i++)
        if (!confirm_block(confirmation, &bases[i], err))
            return false;
    return confirm_block(confirmation, marked, err);
}

bool copies_confirm_marked(const struct chunk_store *store, const struct chunk_marks *live,
                           enum copies_moment moment, const uint32_t *containers, size_t count,
                           struct error *err)
{
    struct confirmation confirmation = {.loader.store = store, .live = live, .moment = moment};
    struct search search = {.store = store,
                            .live = live,
                            .starts_from_marked = moment == COPIES_MARKED_LATE,
                            .found = confirm_copy,
                            .context = &confirmation};
    bool ok = chunk_marks_new(&confirmation.sound_blocks, err);

    for (size_t i = 0; ok && i < count; i++)
        ok = search_container(&search, containers[i], 1, err);
    if (!ok && err->code == ERROR_DAMAGED)
        error_prefix(err, "no %sdata was removed, since 'dedupbak repair' must run first",
                     moment == COPIES_MARKED_LATE ? "further " : "");
    block_loader_free(&confirmation.loader);
    block_free(&confirmation.block);
    chunk_marks_free(confirmation.sound_blocks);
    free(search.places);
    return ok;
}

struct ranking {
    struct search search;
    uint32_t *spares; /* for each container, how many of its unmarked chunks are marked elsewhere */
    struct chunk_marks *worse;
    bool is_any_live;
};

static bool count_spare(void *context, const struct chunk_place *spare,
                        const struct chunk_place *marked, struct error *err)
{
    (void)marked;
    (void)err;
    ((struct ranking *)context)->spares[spare->container]++;
    return true;
}

static bool count_spares(struct ranking *ranking, uint32_t number, struct error *err)
{
    const struct container container = gate_container(ranking->search.store->gate, number);
    const uint64_t marked = chunk_marks_in(ranking->search.live, number).chunks;
    const uint64_t unmarked = container.chunk_count - MIN(marked, container.chunk_count);

    if (container.is_gone || unmarked <= container.chunk_count / NEGLIGIBLE_ONE_IN)
        return true;
    if (!search_container(&ranking->search, number, unmarked / SAMPLES + 1, err))
        return false;
    if (ranking->spares[number] == 0)
        return true;
    ranking->spares[number] = 0;
    return search_container(&ranking->search, number, 1, err);
}

static double needed_share(const struct ranking *ranking, uint32_t number, uint32_t chunk_count)
{
    const uint64_t needed =
        chunk_marks_in(ranking->search.live, number).chunks + ranking->spares[number];

    return (double)MIN(needed, chunk_count) / MAX(chunk_count, 1);
}

static bool is_better(const struct ranking *ranking, const struct chunk_place *spare,
                      const struct chunk_place *marked)
{
    const uint32_t one = spare->container;
    const uint32_t other = marked->container;
    const struct container first = gate_container(ranking->search.store->gate, one);
    const struct container second = gate_container(ranking->search.store->gate, other);
    const int order = COMPARE(needed_share(ranking, one, first.chunk_count),
                              needed_share(ranking, other, second.chunk_count));

    if (first.is_doubted != second.is_doubted)
        return second.is_doubted;
    /* Only a copy that is whole can serve as a base. */
    if (!spare->delta_size != !marked->delta_size)
        return !spare->delta_size;
    return order ? order > 0 : first.chunk_count > second.chunk_count;
}

static bool note_worse(void *context, const struct chunk_place *spare,
                       const struct chunk_place *marked, struct error *err)
{
    struct ranking *ranking = context;
    struct chunk_place bases[DELTA_MAX_BASES];
    struct error cause;
    size_t count;

    /* A delta whose bases are not marked would keep more alive, or has lost them already. */
    error_clear(&cause);
    const bool has_bases = chunk_marks_find_bases(ranking->search.live, ranking->search.store,
                                                  spare, bases, &count, &cause);
    if (!has_bases && cause.code != ERROR_DAMAGED)
        return fail_with(err, &cause);

    const bool is_spare_better = has_bases && is_better(ranking, spare, marked);
    ranking->is_any_live = ranking->is_any_live || is_spare_better;
    return chunk_marks_add(ranking->worse, is_spare_better ? marked : spare, err);
}

bool copies_find_worse(const struct chunk_store *store, const struct chunk_marks *live,
                       struct chunk_marks *worse, bool *is_any_live, struct error *err)
{
    const uint32_t count = gate_container_count(store->gate);
    struct ranking ranking = {
        .search = {.store = store, .live = live, .found = count_spare, .context = &ranking},
        .spares = calloc((size_t)count + 1, sizeof *ranking.spares),
        .worse = worse,
    };
    bool ok = (ranking.spares || fail_memory(err)) && gate_index_all(store->gate, err);

    for (uint32_t number = 0; ok && number < count; number++)
        ok = count_spares(&ranking, number, err);
    ranking.search.found = note_worse;
    for (uint32_t number = 0; ok && number < count; number++)
        ok = ranking.spares[number] == 0 || search_container(&ranking.search, number, 1, err);
    *is_any_live = ranking.is_any_live;
    free(ranking.search.places);
    free(ranking.spares);
    return ok;
}
