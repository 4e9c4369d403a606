/*
 * Walks the earlier tree beside the census of the new one. It opens only the directories that lead
 * to a source or a mount, or that have lost much, so an ordinary backup reads next to nothing.
 */
#include "src/backup/shrink/losses.h"

#include <stdlib.h>

#include "src/backup/shrink/passing.h"
#include "src/backup/shrink/verdict.h"
#include "src/live/rules.h"
#include "src/snapshot/path.h"
#include "src/snapshot/tree.h"

#define LISTING_CACHE_BYTES (4 * MIB)
#define MAX_PIECES_SEARCHED 10000 /* for the holes of one file */

/* Paths from the root in walk order, and how far the walk has come in them. */
struct route {
    const char **paths;
    size_t count;
    size_t next;
};

struct comparison {
    const struct loss_search *search;
    struct losses *losses;
    struct store_reader *reader;
    struct passing passing;
    struct census_reader census;
    struct route sources;
    struct route mounts;
    struct place *places;
    size_t depth;
    size_t capacity;
    struct buffer absolute;
};

static struct amount amount_of(const struct entry *entry)
{
    return entry->type == ENTRY_FILE ? (struct amount){1, entry->content.size}
                                     : (struct amount){entry->total_files, entry->total_bytes};
}

/* `root` is what the paths begin with, or "" if they are relative. */
static bool route_plan(struct route *route, const struct strings *paths, const char *root,
                       struct error *err)
{
    route->paths = calloc(paths->count + 1, sizeof *route->paths);
    if (!route->paths)
        return fail_memory(err);
    for (; route->count < paths->count; route->count++)
        route->paths[route->count] = path_below(root, paths->items[route->count]);
    array_sort(route->paths, route->count, sizeof *route->paths, walk_order_compare_items);
    return true;
}

/* Moves past `path`, and says whether it was on the route. */
static bool route_pass(struct route *route, const char *path)
{
    bool was_on_it = false;

    for (; route->next < route->count && walk_order_compare(route->paths[route->next], path) <= 0;
         route->next++)
        was_on_it = strcmp(route->paths[route->next], path) == 0;
    return was_on_it;
}

static bool route_leads_below(const struct route *route, const char *path)
{
    return route->next < route->count &&
           path_is_below(route->paths[route->next], path, strlen(path));
}

/* Gives the recorded path without its first slash, or NULL when out of memory. */
static const char *make_absolute(struct comparison *comparison, const char *path)
{
    const char *root = comparison->search->now->root + 1;

    buffer_reset(&comparison->absolute);
    buffer_printf(&comparison->absolute, "%s%s%s", root, *root ? "/" : "", path);
    return buffer_text(&comparison->absolute);
}

static bool report_to_parent(struct place *parent, struct place *place, const char *path,
                             struct error *err)
{
    const struct amount lost = amount_minus(place->before, place->now);
    const struct amount others = amount_minus(amount_minus(parent->before, parent->now), lost);

    parent->explained = amount_plus(parent->explained, place->explained);
    if (place->is_passing || lost.files < others.files || lost.bytes <= others.bytes)
        return true;
    free(parent->culprit);
    parent->culprit = strdup(place->culprit ? place->culprit : path);
    return parent->culprit || fail_memory(err);
}

static bool leave(void *context, const char *path, const struct entry *entry, struct error *err)
{
    struct comparison *comparison = context;
    struct place *place = &comparison->places[--comparison->depth];
    const struct amount lost = amount_minus(place->before, place->now);

    (void)entry;
    place->explained =
        place->is_passing ? lost : amount_minus(lost, amount_minus(lost, place->explained));
    const bool ok = verdict_give(comparison->search, place, path, comparison->losses, err) &&
                    (comparison->depth == 0 || report_to_parent(place - 1, place, path, err));
    if (comparison->depth == 0)
        verdict_excuse_moves(comparison->losses, place);
    free(place->culprit);
    return ok;
}

static bool push(struct comparison *comparison, struct place place, struct error *err)
{
    const size_t depth = comparison->depth;

    if (!array_reserve(&comparison->places, &comparison->capacity, depth + 1, sizeof place, err))
        return false;

    const struct place *parent = depth ? &comparison->places[depth - 1] : NULL;
    place.is_in_source = place.is_source || (depth && parent->is_in_source);
    place.whole = depth && !place.is_source ? parent->whole : place.before;
    place.first_loss = comparison->losses->count;
    place.is_searched = comparison->search->census && verdict_needs_search(&place, parent);
    comparison->places[comparison->depth++] = place;
    return true;
}

struct hole_count {
    uint64_t bytes;
    unsigned pieces;
};

static bool count_hole(void *context, const struct piece *piece, struct error *err)
{
    struct hole_count *count = context;

    count->bytes += piece->is_hole ? piece->length : 0;
    return ++count->pieces < MAX_PIECES_SEARCHED || fail(err, ERROR_FAILED, "that is enough");
}

/* A file that is no source can only explain a loss: by being of a passing kind, or by its holes. */
static void explain_by_file(struct comparison *comparison, struct place *parent,
                            const struct place *file, const struct entry *entry)
{
    struct hole_count holes = {0};
    const struct recipe_visitor visitor = {.piece = count_hole, .context = &holes};
    struct error ignored = {0};

    parent->is_passing |= !parent->is_source && strcmp(entry->name, CACHE_TAG_NAME) == 0;
    if (verdict_is_decisive(parent, file->before.bytes))
        (void)recipe_walk(comparison->reader, &entry->content, 0, entry->content.size, &visitor,
                          &ignored);
    parent->explained = amount_plus(
        parent->explained, file->is_passing ? file->before : (struct amount){0, holes.bytes});
}

static bool enter_below_root(struct comparison *comparison, const char *path,
                             const struct entry *entry, bool *skip, struct error *err)
{
    struct place *parent = &comparison->places[comparison->depth - 1];
    struct place place = {.before = amount_of(entry),
                          .is_file = entry->type != ENTRY_DIRECTORY,
                          .is_source = route_pass(&comparison->sources, path),
                          .was_mount = route_pass(&comparison->mounts, path)};
    const struct census_item *now;

    if (parent->is_in_source && !place.is_source) {
        const char *absolute = make_absolute(comparison, path);
        if (!absolute)
            return fail_memory(err);
        place.has_passing_mounts =
            parent->has_passing_mounts ||
            patterns_exclude(comparison->passing.mounts, NULL, absolute, !place.is_file);
        place.is_passing =
            parent->is_passing || place.has_passing_mounts ||
            patterns_exclude(comparison->passing.content, NULL, absolute, !place.is_file);
    }
    if (place.is_file && !place.is_source) {
        explain_by_file(comparison, parent, &place, entry);
        return true;
    }
    if (!census_find(&comparison->census, path, &now, err))
        return false;
    if (now)
        place.now = (struct amount){now->files, now->bytes};
    if (!push(comparison, place, err))
        return false;
    *skip = place.is_file || !(comparison->places[comparison->depth - 1].is_searched ||
                               route_leads_below(&comparison->sources, path) ||
                               route_leads_below(&comparison->mounts, path));
    return !*skip || leave(comparison, path, entry, err);
}

static bool enter(void *context, const char *path, const struct entry *entry, bool *skip,
                  struct error *err)
{
    return !*path || enter_below_root(context, path, entry, skip, err);
}

/* Damage to an old snapshot must not cost the new one. */
static bool note_damage(void *context, const char *path, const struct error *cause,
                        struct error *err)
{
    (void)path;
    (void)err;
    error_copy(&((struct comparison *)context)->losses->damage, cause);
    return true;
}

static bool walk_earlier_tree(struct comparison *comparison, struct error *err)
{
    const struct tree_visitor visitor = {enter, leave, note_damage, comparison};
    const struct loss_search *search = comparison->search;

    /* That snapshot may have been finished by another backup since this one began. */
    const bool ok =
        passing_load(&comparison->passing, err) && store_refresh(search->store, err) &&
        store_reader_new(search->store, LISTING_CACHE_BYTES, &comparison->reader, err) &&
        tree_walk(comparison->reader, &search->before->tree.entry, "", &visitor, err);
    store_reader_free(comparison->reader);
    return ok;
}

/* The totals of the root stand for an only source, also if that is a file. */
static bool compare_roots(struct comparison *comparison, struct error *err)
{
    const struct loss_search *search = comparison->search;
    const struct entry *tree = &search->before->tree.entry;
    const bool has_one_source = search->now->sources.count == 1;
    const bool is_source = route_pass(&comparison->sources, "");
    const struct place root = {
        .before = amount_of(tree),
        .now = amount_of(&search->now->tree.entry),
        .is_file = has_one_source && !is_source,
        .is_source = has_one_source || is_source,
        .was_mount = route_pass(&comparison->mounts, ""),
    };

    if (!push(comparison, root, err))
        return false;
    if (search->census && !root.is_file &&
        (comparison->places->is_searched || !has_one_source ||
         route_leads_below(&comparison->mounts, "")))
        return walk_earlier_tree(comparison, err);
    return leave(comparison, root.is_file ? *comparison->sources.paths : "", tree, err);
}

bool losses_find(const struct loss_search *search, struct losses *out, struct error *err)
{
    struct comparison comparison = {
        .search = search, .losses = out, .census.census = search->census};
    const bool ok =
        route_plan(&comparison.sources, &search->now->sources, search->now->root, err) &&
        route_plan(&comparison.mounts, &search->before->mounts, "", err) &&
        compare_roots(&comparison, err);

    while (comparison.depth)
        free(comparison.places[--comparison.depth].culprit);
    free(comparison.places);
    free((void *)comparison.sources.paths);
    free((void *)comparison.mounts.paths);
    census_reader_free(&comparison.census);
    passing_free(&comparison.passing);
    buffer_free(&comparison.absolute);
    return ok;
}
