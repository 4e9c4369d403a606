/*
 * Walks the earlier tree beside the census of the new one. It opens only the directories that lead
 * to a source or a mount, or that have lost much, so an ordinary backup reads next to nothing.
 */
#include "src/backup/shrink/losses.h"

#include <stdlib.h>

#include "base/file.h"
#include "src/backup/flow/recorder.h"
#include "src/backup/shrink/passing.h"
#include "src/live/rules.h"
#include "src/snapshot/path.h"
#include "src/snapshot/tree.h"

#define LISTING_CACHE_BYTES (4 * MIB)

enum {
    MAX_PIECES_SEARCHED = 10000,
    SEVERAL_FILES = 5,
    SHRINK_FACTOR = 10,
    UNMOUNT_FACTOR = 2,
    LARGE_SHARE = 5,      /* a directory with this part of its source is large */
    TRIFLING_SHARE = 1000 /* the cause of a smaller loss is not looked for */
};

static const struct amount least_large = {100, 10 * MIB};
static const struct amount always_large = {20000, UINT64_C(10) << 30};
static const uint64_t least_deleted_bytes = 4 * MIB, least_truncated_bytes = 64 * KIB;

/* Paths from the root in walk order, and how far the walk has come in them. */
struct route {
    const char **paths;
    size_t count;
    size_t next;
};

/* A name of the earlier tree that is being judged. */
struct place {
    struct amount before;
    struct amount now;
    struct amount explained; /* the part of the loss that is harmless, or reported already */
    struct amount whole;     /* what its source held before */
    size_t first_loss;       /* those from here on lie below it */
    char *culprit;
    bool is_file;
    bool is_source;
    bool is_in_source;
    bool was_mount;
    bool is_passing;
    bool has_passing_mounts;
    bool is_searched;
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

static struct amount minus(struct amount left, struct amount right)
{
    return (struct amount){left.files - MIN(left.files, right.files),
                           left.bytes - MIN(left.bytes, right.bytes)};
}

static struct amount plus(struct amount left, struct amount right)
{
    return (struct amount){left.files + right.files, left.bytes + right.bytes};
}

static struct amount share(struct amount whole, uint64_t parts)
{
    return (struct amount){(whole.files + parts - 1) / parts, (whole.bytes + parts - 1) / parts};
}

static bool reaches(struct amount amount, struct amount limit)
{
    return (amount.files && amount.files >= limit.files) ||
           (amount.bytes && amount.bytes >= limit.bytes);
}

static struct amount amount_of(const struct entry *entry)
{
    return entry->type == ENTRY_FILE ? (struct amount){1, entry->content.size}
                                     : (struct amount){entry->total_files, entry->total_bytes};
}

static struct amount large_in(struct amount whole)
{
    const struct amount part = share(whole, LARGE_SHARE);

    return (struct amount){MIN(MAX(part.files, least_large.files), always_large.files),
                           MIN(MAX(part.bytes, least_large.bytes), always_large.bytes)};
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

/* What is still there was left out on purpose. */
static bool is_still_there(const struct comparison *comparison, const char *path,
                           struct amount before, bool *is_there, struct error *err)
{
    const struct loss_search *search = comparison->search;

    *is_there = false;
    if (!search->census)
        return true;

    char *directory = path_join(search->live_root, path);
    const bool ok = directory ? amount_is_present(directory, share(before, UNMOUNT_FACTOR),
                                                  store_observer(search->store), is_there, err)
                              : fail_memory(err);
    free(directory);
    return ok;
}

static void drop_loss(struct losses *losses, size_t index)
{
    free(losses->items[index].path);
    free(losses->items[index].culprit);
    memmove(losses->items + index, losses->items + index + 1,
            (--losses->count - index) * sizeof *losses->items);
}

/* It stands for the large directories below it, unless it is one itself that still holds files. */
static bool add_loss(struct losses *losses, struct loss loss, const struct place *place,
                     const char *path, struct error *err)
{
    if (loss.kind == LOSS_IN_DIRECTORY && loss.now.files && losses->count > place->first_loss)
        return true;
    for (size_t i = losses->count; i-- > place->first_loss;)
        if (losses->items[i].kind == LOSS_IN_DIRECTORY)
            drop_loss(losses, i);
    if (!array_reserve(&losses->items, &losses->capacity, losses->count + 1, sizeof loss, err))
        return false;
    loss.path = strdup(path);
    loss.culprit = place->culprit ? strdup(place->culprit) : NULL;
    losses->items[losses->count++] = loss;
    return (loss.path && (loss.culprit || !place->culprit)) || fail_memory(err);
}

static bool is_unmounted(const struct comparison *comparison, const struct place *place,
                         const char *path)
{
    const struct strings *mounts = &comparison->search->now->mounts;

    return place->was_mount && !place->has_passing_mounts && mounts->count < RECORDER_MAX_MOUNTS &&
           !strings_contain(mounts, path);
}

/* Sets the kind of loss that a place may have had, and gives what it counts from; or false. */
static bool choose_rule(const struct comparison *comparison, const struct place *place,
                        const char *path, struct loss *loss, struct amount *before)
{
    *before = minus(place->before, place->explained);
    if (place->is_file) {
        loss->kind = LOSS_OF_FILE;
    } else if (is_unmounted(comparison, place, path)) {
        loss->kind = LOSS_OF_MOUNT;
    } else if (place->is_source) {
        loss->kind = LOSS_IN_SOURCE;
    } else {
        loss->kind = place->was_mount ? LOSS_IN_MOUNT : LOSS_IN_DIRECTORY;
        return !place->is_passing && (place->was_mount || reaches(*before, large_in(place->whole)));
    }
    if (place->now.files == 0 || loss->kind == LOSS_OF_MOUNT)
        *before = place->before;
    return true;
}

/* Bytes count from this size on, which is lower where files were cut short and not deleted. */
static uint64_t least_bytes(const struct place *place, struct amount before)
{
    if (place->is_file)
        return place->now.bytes ? least_truncated_bytes : 0;
    return before.files >= SEVERAL_FILES && place->now.files >= before.files ? least_truncated_bytes
                                                                             : least_deleted_bytes;
}

static bool judge(struct comparison *comparison, struct place *place, const char *path,
                  struct error *err)
{
    const struct amount now = place->now;
    struct loss loss = {.before = place->before, .now = now};
    struct amount before;
    bool is_there = false;

    if (!place->is_in_source || !choose_rule(comparison, place, path, &loss, &before))
        return true;

    const struct amount least =
        share(before, loss.kind == LOSS_OF_MOUNT ? UNMOUNT_FACTOR : SHRINK_FACTOR);
    loss.is_of_files = !place->is_file && now.files < least.files;
    if (!loss.is_of_files &&
        (now.bytes >= least.bytes || before.bytes < least_bytes(place, before)))
        return true;
    /* A source that patterns leave nearly empty is as likely a mistake. */
    if (!place->is_file && !(place->is_source && loss.is_of_files) &&
        !is_still_there(comparison, path, before, &is_there, err))
        return false;
    if (is_there || loss.kind != LOSS_IN_DIRECTORY)
        place->explained = minus(place->before, now);
    return is_there || add_loss(comparison->losses, loss, place, path, err);
}

/* A large directory was only moved if the whole has not lost half as much. */
static void excuse_moves(struct losses *losses, const struct place *root)
{
    const struct amount net = minus(minus(root->before, root->now), root->explained);

    for (size_t i = losses->count; i-- > 0;) {
        const struct loss *loss = &losses->items[i];
        if (loss->kind == LOSS_IN_DIRECTORY &&
            !reaches(net, share(minus(loss->before, loss->now), 2)))
            drop_loss(losses, i);
    }
}

static bool report_to_parent(struct place *parent, struct place *place, const char *path,
                             struct error *err)
{
    const struct amount lost = minus(place->before, place->now);
    const struct amount others = minus(minus(parent->before, parent->now), lost);

    parent->explained = plus(parent->explained, place->explained);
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
    const struct amount lost = minus(place->before, place->now);

    (void)entry;
    place->explained = place->is_passing ? lost : minus(lost, minus(lost, place->explained));
    const bool ok = judge(comparison, place, path, err) &&
                    (comparison->depth == 0 || report_to_parent(place - 1, place, path, err));
    if (comparison->depth == 0)
        excuse_moves(comparison->losses, place);
    free(place->culprit);
    return ok;
}

/* Looks further only where an alarm is possible, or might have to be explained away. */
static bool is_worth_searching(const struct place *place, const struct place *parent)
{
    const struct amount lost = minus(place->before, place->now);

    return place->is_in_source && !place->is_passing && !place->is_file &&
           (reaches(lost, share(large_in(place->whole), 2)) ||
            ((place->is_source || place->was_mount) && reaches(lost, share(place->before, 2))) ||
            (parent && parent->is_searched && reaches(lost, share(place->whole, TRIFLING_SHARE))));
}

static bool push(struct comparison *comparison, struct place place, struct error *err)
{
    const size_t depth = comparison->depth;

    if (!array_reserve(&comparison->places, &comparison->capacity, depth + 1, sizeof place, err))
        return false;

    const struct place *parent = depth ? &comparison->places[depth - 1] : NULL;
    place.is_in_source = place.is_source || (parent && parent->is_in_source);
    place.whole = parent && !place.is_source ? parent->whole : place.before;
    place.first_loss = comparison->losses->count;
    place.is_searched = comparison->search->census && is_worth_searching(&place, parent);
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
    if (parent->is_searched &&
        file->before.bytes >= MAX(least_deleted_bytes, share(parent->whole, LARGE_SHARE).bytes))
        (void)recipe_walk(comparison->reader, &entry->content, 0, entry->content.size, &visitor,
                          &ignored);
    parent->explained =
        plus(parent->explained, file->is_passing ? file->before : (struct amount){0, holes.bytes});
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

void losses_free(struct losses *losses)
{
    while (losses->count)
        drop_loss(losses, losses->count - 1);
    free(losses->items);
}
