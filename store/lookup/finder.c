#include "store/lookup/finder.h"

#include <stdlib.h>

#include "store/lookup/catch_up.h"
#include "store/lookup/hints.h"

enum {
    /* So few manifests take no more requests than the published index would. */
    FEW_CONTAINERS = 3,
    /* Hinted manifests come one by one. Who has needed many gets the rest at once. */
    MANY_HINTED_READS = 3,
    REST_FOR_EACH_HINTED_READ = 4,
};

bool finder_open(struct finder *finder, const char *index_directory, struct error *err)
{
    return chunk_cache_new(&finder->cache, err) &&
           index_open(index_directory, &finder->roster, &finder->index, err);
}

void finder_close(struct finder *finder)
{
    chunk_cache_free(finder->cache);
    free(finder->hits.containers);
    index_free(finder->index);
    roster_free(&finder->roster);
}

static bool is_shunning(const struct finder *finder)
{
    return !finder->shelf || finder->shelf->is_shunned;
}

static void drop_hearsay(struct finder *finder)
{
    if (!finder->is_free_of_hearsay)
        index_drop_hearsay(finder->index);
    finder->is_free_of_hearsay = true;
}

static bool wants_hints(const struct finder *finder, enum chunk_kind kind)
{
    return !is_shunning(finder) && finder->roster.unindexed[kind] > 0 &&
           (finder->roster.unindexed[kind] > FEW_CONTAINERS || finder->shelf->is_loaded);
}

static void mark_published(struct finder *finder)
{
    if (finder->marked_count != finder->roster.count)
        hints_mark(finder->shelf, &finder->roster);
    finder->marked_count = finder->roster.count;
}

static bool read_manifests(struct finder *finder, enum chunk_kind kind, struct error *err)
{
    for (unsigned attempt = 0; finder->roster.unindexed[kind]; attempt++) {
        if (attempt == MAX_INDEX_ATTEMPTS)
            return fail(err, ERROR_IO, "the chunk index keeps getting damaged; check its disk");
        if (!catch_up(&finder->source, &finder->roster, finder->index, kind, CATCH_UP_ALL, err))
            return false;
    }
    return true;
}

bool finder_index(struct finder *finder, enum chunk_kind kind, struct error *err)
{
    if (is_shunning(finder)) {
        drop_hearsay(finder);
    } else if (!finder->has_tried_filling[kind] && wants_hints(finder, kind)) {
        finder->has_tried_filling[kind] = true;
        finder->is_free_of_hearsay = false;
        mark_published(finder);
        hints_fill(finder->shelf, &finder->roster, finder->index, kind);
    }
    return read_manifests(finder, kind, err);
}

bool finder_should_retry(const struct finder *finder, struct error *cause, unsigned *attempts,
                         struct error *err)
{
    if (cause->code == ERROR_DAMAGED && ++*attempts < MAX_INDEX_ATTEMPTS) {
        observer_notice(finder->source.observer, NOTICE_DETAIL, "%s; rebuilding that part",
                        cause->message);
        error_clear(cause);
        return true;
    }
    /* Local state is at fault, not the repository. */
    if (cause->code == ERROR_DAMAGED)
        cause->code = ERROR_IO;
    return fail_with(err, cause);
}

bool finder_cache(struct finder *finder, uint32_t number, struct error *err)
{
    const struct container_source *source = &finder->source;
    struct container *container = &finder->roster.containers[number];
    struct manifest manifest = {0};
    struct error cause = {0};
    bool is_damaged;

    if (chunk_cache_manifest(finder->cache, number))
        return true;
    if (!source->load(source->context, &container->ref, &manifest, &is_damaged, &cause)) {
        if (cause.code != ERROR_ABSENT)
            return fail_with(err, &cause);
        roster_set_gone(&finder->roster, number);
        return true;
    }
    if (is_damaged)
        catch_up_note_damage(source, container);
    chunk_cache_add(finder->cache, number, container->ref.kind, &manifest);
    return true;
}

static bool find_hits(struct finder *finder, const struct chunk_query *search, struct error *err)
{
    const uint64_t key = chunk_id_key(search->id);
    struct digest_parts parts[DIGEST_MAX_PART_RANGES];
    const size_t part_count = search->narrowing ? digest_locate(search->narrowing, key, parts) : 0;
    const bool needs_all = !search->is_partial || is_shunning(finder);
    struct error cause;
    unsigned attempts = 0;

    error_clear(&cause);
    do {
        if (needs_all && !finder_index(finder, search->kind, err))
            return false;
        if (index_find(finder->index, key, search->narrowing ? parts : NULL, part_count,
                       &finder->hits, &cause))
            return true;
    } while (finder_should_retry(finder, &cause, &attempts, err));
    return false;
}

bool finder_search(struct finder *finder, const struct chunk_query *search,
                   struct chunk_place *places, size_t max_count, size_t *count, struct error *err)
{
    *count = 0;
    if (!find_hits(finder, search, err))
        return false;
    for (size_t i = 0; i < finder->hits.count && *count < max_count; i++) {
        const uint32_t number = finder->hits.containers[i];
        if (i && finder->hits.containers[i - 1] == number)
            continue;
        if (!finder_cache(finder, number, err))
            return false;
        /* A repack may have put a delta and a whole copy into one container. */
        for (uint32_t from = 0;
             *count < max_count && chunk_cache_find_in(finder->cache, number, from, search->kind,
                                                       search->id, &places[*count]);) {
            from = places[*count].index + 1;
            *count += !search->wants_whole || !places[*count].delta_size;
        }
    }
    return true;
}

static bool read_hinted(struct finder *finder, const struct chunk_query *search, struct error *err)
{
    const uint32_t so_far = finder->hinted_reads[search->kind];

    if (so_far >= MANY_HINTED_READS &&
        finder->roster.unindexed[search->kind] / REST_FOR_EACH_HINTED_READ <= so_far)
        return true;
    hints_find(finder->shelf, &finder->roster, search->kind, chunk_id_key(search->id),
               &finder->hits);
    for (size_t i = 0; i < finder->hits.count; i++) {
        const uint32_t number = finder->hits.containers[i];
        finder->hinted_reads[search->kind]++;
        if (!finder_cache(finder, number, err))
            return false;
        if (!finder->roster.containers[number].is_indexed &&
            !index_add(finder->index, number, chunk_cache_manifest(finder->cache, number), err))
            return false;
    }
    return true;
}

static bool extend_to(struct finder *finder, const struct chunk_query *search, enum reach reach,
                      struct error *err)
{
    const enum chunk_kind kind = search->kind;

    if (reach >= REACH_ALL)
        return read_manifests(finder, kind, err);
    if (!wants_hints(finder, kind))
        return true;
    mark_published(finder);
    return reach == REACH_HINTED ? read_hinted(finder, search, err)
                                 : catch_up(&finder->source, &finder->roster, finder->index, kind,
                                            CATCH_UP_UNPUBLISHED, err);
}

bool finder_widen(struct finder *finder, const struct chunk_query *search, enum reach *reach,
                  struct error *err)
{
    while (++*reach < REACH_END) {
        if (*reach == REACH_MANIFESTS)
            drop_hearsay(finder);
        const uint32_t unindexed = finder->roster.unindexed[search->kind];
        if (!extend_to(finder, search, *reach, err))
            return false;
        if (finder->roster.unindexed[search->kind] != unindexed)
            break;
    }
    return true;
}
