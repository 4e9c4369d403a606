#include "src/inspect/versions.h"

#include <stdio.h>
#include <stdlib.h>

#include "src/patterns/patterns.h"

/* From one snapshot of a series on, a path holds `saved`; or nothing, if that is zeroed. */
struct turn {
    char *path;
    struct owned_entry saved;
    const char *host;
    size_t position; /* in `order` */
    size_t series_end;
};

struct search {
    struct store_reader *reader;
    const struct version_query *query;
    struct diff_gaps *gaps;
    const struct snapshot *const *order; /* by series, and then by age */
    size_t snapshot_count;
    size_t position;
    size_t series_end;
    struct patterns *patterns; /* for the root of the series at hand */
    struct buffer folded;
    struct turn *turns;
    size_t turn_count;
    size_t turn_capacity;
};

static void fold_case(char *text)
{
    for (; *text; text++)
        if (*text >= 'A' && *text <= 'Z')
            *text = (char)(*text - 'A' + 'a');
}

static bool compile_pattern(struct search *search, const char *root, struct error *err)
{
    const char *pattern = search->query->pattern;
    struct buffer line = {0};
    struct strings given = {0};
    struct strings anchored = {0};

    /* A lone pattern is neither a comment nor an exception. */
    buffer_printf(&line, "%s%s", *pattern == '#' || *pattern == '!' ? "\\" : "", pattern);
    bool ok = buffer_ok(&line, err) && strings_add_bytes(&given, line.data, line.length, err) &&
              patterns_anchor(&given, root, NULL, &anchored, err);
    if (ok && search->query->ignores_case)
        fold_case(anchored.items[0]);
    patterns_free(search->patterns);
    search->patterns = NULL;
    ok = ok && patterns_new(&anchored, &search->patterns, err);
    strings_free(&anchored);
    strings_free(&given);
    buffer_free(&line);
    return ok;
}

static bool matches(struct search *search, const char *path, const struct entry *entry)
{
    return entry && patterns_match(search->patterns, path, entry->type == ENTRY_DIRECTORY) ==
                        PATTERN_EXCLUDED;
}

static bool add_turn(struct search *search, const char *path, const struct entry *entry,
                     struct error *err)
{
    const struct snapshot *snapshot = search->order[search->position];
    char *absolute;

    if (!array_reserve(&search->turns, &search->turn_capacity, search->turn_count + 1,
                       sizeof *search->turns, err))
        return false;
    if (asprintf(&absolute, "%s/%s", snapshot->root[1] ? snapshot->root : "", path) < 0)
        return fail_memory(err);
    struct turn *turn = &search->turns[search->turn_count++];
    *turn = (struct turn){.path = absolute,
                          .host = snapshot->host,
                          .position = search->position,
                          .series_end = search->series_end};
    return !entry || entry_copy(entry, &turn->saved, err);
}

static bool note_change(void *context, const struct change *change, bool *skip, struct error *err)
{
    struct search *search = context;
    const char *path = change->path;

    *skip = false;
    if (search->query->proceeds && !search->query->proceeds(search->query->context, err))
        return false;
    if (!*path)
        return true;
    if (search->query->ignores_case) {
        buffer_reset(&search->folded);
        buffer_put(&search->folded, path, strlen(path) + 1);
        if (!buffer_ok(&search->folded, err))
            return false;
        fold_case((char *)search->folded.data);
        path = (const char *)search->folded.data;
    }
    if (matches(search, path, change->after))
        return add_turn(search, change->path, change->after, err);
    return !matches(search, path, change->before) || add_turn(search, change->path, NULL, err);
}

static bool search_series(struct search *search, const struct series *series, struct error *err)
{
    const struct diff_visitor visitor = {note_change, search, .takes_lost_for_absent = true};
    const struct observer *observer = store_observer(store_reader_store(search->reader));
    const struct entry *previous = NULL;

    search->series_end += series->count;
    if (!compile_pattern(search, series_newest(series)->root, err))
        return false;
    for (; search->position < search->series_end; search->position++) {
        const struct entry *tree = &search->order[search->position]->tree.entry;
        observer_progress(observer, &(struct progress){.activity = "searching",
                                                       .items_done = search->position,
                                                       .items_total = search->snapshot_count,
                                                       .item_label = "snapshots"});
        if (!diff_trees(search->reader, previous, tree, &visitor, search->gaps, err))
            return false;
        previous = tree;
    }
    return true;
}

static int compare_places(const struct turn *left, const struct turn *right)
{
    const int order = strcmp(left->host, right->host);

    return order ? order : strcmp(left->path, right->path);
}

static int compare_turns(const void *left_item, const void *right_item)
{
    const struct turn *left = left_item;
    const struct turn *right = right_item;
    const int order = compare_places(left, right);

    return order ? order : COMPARE(left->position, right->position);
}

static int compare_last(const void *left, const void *right)
{
    return COMPARE(((const struct version *)left)->last, ((const struct version *)right)->last);
}

/* Finds the turn's version among those from `start` on, or adds it. NULL on failure. */
static struct version *version_for(struct versions *versions, size_t start, const struct turn *turn,
                                   struct error *err)
{
    for (size_t i = versions->count; i-- > start;)
        if (!(entry_differences(&versions->items[i].saved.entry, &turn->saved.entry) &
              (DIFFERS_IN_TYPE | DIFFERS_IN_CONTENT)))
            return &versions->items[i];
    if (!array_reserve(&versions->items, &versions->capacity, versions->count + 1,
                       sizeof *versions->items, err))
        return NULL;
    struct version *version = &versions->items[versions->count++];
    *version = (struct version){.path = strdup(turn->path)};
    return version->path || fail_memory(err) ? version : NULL;
}

/* Turns the turns of one path into its versions. */
static bool gather(const struct search *search, const struct turn *turn, const struct turn *end,
                   struct versions *out, struct error *err)
{
    const size_t start = out->count;

    for (; turn < end; turn++) {
        if (turn->saved.entry.type == ENTRY_OMITTED)
            continue;
        const size_t until =
            turn + 1 < end ? MIN(turn[1].position, turn->series_end) : turn->series_end;
        struct version *version = version_for(out, start, turn, err);
        if (!version)
            return false;
        version->snapshot_count += until - turn->position;
        if (!version->first || search->order[turn->position] < version->first)
            version->first = search->order[turn->position];
        if (version->last && search->order[until - 1] < version->last)
            continue;
        version->last = search->order[until - 1];
        if (!entry_copy(&turn->saved.entry, &version->saved, err))
            return false;
    }
    if (out->count > start)
        array_sort(out->items + start, out->count - start, sizeof *out->items, compare_last);
    return true;
}

static bool gather_all(struct search *search, struct versions *out, struct error *err)
{
    array_sort(search->turns, search->turn_count, sizeof *search->turns, compare_turns);
    for (size_t first = 0, end = 0; first < search->turn_count; first = end) {
        while (end < search->turn_count &&
               compare_places(&search->turns[first], &search->turns[end]) == 0)
            end++;
        if (!gather(search, search->turns + first, search->turns + end, out, err))
            return false;
    }
    return true;
}

bool versions_find(struct store_reader *reader, const struct series *series, size_t series_count,
                   const struct version_query *query, struct versions *out, struct diff_gaps *gaps,
                   struct error *err)
{
    struct search search = {.reader = reader, .query = query, .gaps = gaps};
    bool ok = true;

    search.order = series_count > 0 ? series->snapshots : NULL;
    for (size_t i = 0; i < series_count; i++)
        search.snapshot_count += series[i].count;
    for (size_t i = 0; ok && i < series_count; i++)
        ok = search_series(&search, &series[i], err);
    ok = ok && gather_all(&search, out, err);
    for (size_t i = 0; i < search.turn_count; i++) {
        free(search.turns[i].path);
        owned_entry_free(&search.turns[i].saved);
    }
    free(search.turns);
    patterns_free(search.patterns);
    buffer_free(&search.folded);
    return ok;
}

void versions_free(struct versions *versions)
{
    for (size_t i = 0; i < versions->count; i++) {
        free(versions->items[i].path);
        owned_entry_free(&versions->items[i].saved);
    }
    free(versions->items);
    *versions = (struct versions){0};
}
