#include "src/rewrite/remains.h"

#include <stdlib.h>

#include "base/file.h"
#include "src/inspect/diff.h"
#include "src/upkeep/marker.h"

struct surveyor {
    struct store_reader *reader;
    struct marker *marker;
    struct diff_gaps gaps;
    struct content *removed; /* of files, sorted */
    size_t removed_count;
    size_t removed_capacity;
    const struct snapshot *snapshot; /* at hand, with its patterns */
    struct patterns *patterns;
    struct remains *out;
};

static int compare_contents(const void *left, const void *right)
{
    return content_compare(left, right);
}

static bool has_data(const struct entry *entry)
{
    return entry && entry->type == ENTRY_FILE && entry->content.size > 0;
}

static struct entry entry_of(const struct removal *removal)
{
    return (struct entry){
        .name = "", .type = removal->type, .content = removal->content, .target = ""};
}

static bool note_removed(void *context, const struct change *change, bool *skip, struct error *err)
{
    struct surveyor *surveyor = context;

    *skip = !change->after;
    if (!has_data(change->after))
        return true;
    if (!array_reserve(&surveyor->removed, &surveyor->removed_capacity, surveyor->removed_count + 1,
                       sizeof *surveyor->removed, err))
        return false;
    surveyor->removed[surveyor->removed_count++] = change->after->content;
    return true;
}

/* The versions of a directory are neighbours, so each costs only its difference. */
static bool list_removed(struct surveyor *surveyor, const struct removals *removals,
                         struct error *err)
{
    const struct diff_visitor visitor = {note_removed, surveyor, .takes_lost_for_absent = true};

    for (size_t i = 0; i < removals->count; i++) {
        const struct entry entry = entry_of(removals->items[i]);
        const struct entry previous = entry_of(removals->items[i - (i > 0)]);
        if (!diff_trees(surveyor->reader, i > 0 ? &previous : NULL, &entry, &visitor,
                        &surveyor->gaps, err))
            return false;
    }
    array_sort(surveyor->removed, surveyor->removed_count, sizeof *surveyor->removed,
               compare_contents);
    return true;
}

static bool note_holder(struct surveyor *surveyor, const char *path, struct error *err)
{
    struct remains *out = surveyor->out;
    char *absolute = path_join(surveyor->snapshot->root, path);
    size_t at = 0;

    if (!absolute)
        return fail_memory(err);
    while (at < out->holder_count && strcmp(out->holders[at].path, absolute) != 0)
        at++;
    out->has_more_holders |= at == REMAINS_MAX_HOLDERS;
    if (at == out->holder_count && at < REMAINS_MAX_HOLDERS)
        out->holders[out->holder_count++] = (struct holder){absolute, surveyor->snapshot};
    else
        free(absolute);
    return true;
}

static bool note_kept(void *context, const struct change *change, bool *skip, struct error *err)
{
    struct surveyor *surveyor = context;
    const struct entry *entry = change->after;

    *skip = !entry || patterns_match(surveyor->patterns, change->path,
                                     entry->type == ENTRY_DIRECTORY) == PATTERN_EXCLUDED;
    if (*skip || !has_data(entry))
        return true;
    const bool is_removed_too = surveyor->removed_count > 0 &&
                                bsearch(&entry->content, surveyor->removed, surveyor->removed_count,
                                        sizeof *surveyor->removed, compare_contents);
    return marker_mark(surveyor->marker, entry, err) &&
           (!is_removed_too || note_holder(surveyor, change->path, err));
}

/* The last one before it that loses the same paths, so that only its difference is new. */
static const struct entry *earlier_tree(const struct catalog *catalog,
                                        struct patterns *const *patterns, size_t index)
{
    const struct snapshot *snapshot = &catalog->snapshots[index];

    for (size_t i = index; i-- > 0;)
        if (patterns[i] == patterns[index] &&
            snapshot_compare_series(&catalog->snapshots[i], snapshot) == 0)
            return &catalog->snapshots[i].tree.entry;
    return NULL;
}

static bool mark_kept(struct surveyor *surveyor, const struct catalog *catalog,
                      struct patterns *const *patterns, struct error *err)
{
    const struct diff_visitor visitor = {note_kept, surveyor, .takes_lost_for_absent = true};
    struct progress progress = {
        .activity = "measuring", .items_total = catalog->count, .item_label = "snapshots"};

    for (size_t i = 0; i < catalog->count; progress.items_done = ++i) {
        observer_progress(store_observer(store_reader_store(surveyor->reader)), &progress);
        surveyor->snapshot = &catalog->snapshots[i];
        surveyor->patterns = patterns[i];
        if (!diff_trees(surveyor->reader, earlier_tree(catalog, patterns, i),
                        &surveyor->snapshot->tree.entry, &visitor, &surveyor->gaps, err))
            return false;
    }
    return true;
}

static bool measure_removed(struct surveyor *surveyor, const struct removals *removals,
                            struct error *err)
{
    struct store *store = store_reader_store(surveyor->reader);
    const uint64_t kept = chunk_marks_stored_bytes(marker_marks(surveyor->marker), store);

    for (size_t i = 0; i < removals->count; i++) {
        const struct entry entry = entry_of(removals->items[i]);
        if (!marker_mark(surveyor->marker, &entry, err))
            return false;
    }
    const uint64_t all = chunk_marks_stored_bytes(marker_marks(surveyor->marker), store);
    surveyor->out->bytes_freed = all - MIN(all, kept);
    return true;
}

/* Lost data takes no room, and a damaged file is one that people want to remove. */
static bool pass_over_damage(void *context, const char *path, bool is_directory,
                             const struct error *cause, struct error *err)
{
    (void)context, (void)path, (void)is_directory, (void)cause, (void)err;
    return true;
}

bool remains_survey(struct store_reader *reader, const struct catalog *catalog,
                    struct patterns *const *patterns, const struct removals *removals,
                    struct remains *out, struct error *err)
{
    const struct marker_options lenient = {.damaged = pass_over_damage};
    struct surveyor surveyor = {.reader = reader, .out = out};
    const bool ok = marker_new(store_reader_store(reader), &lenient, &surveyor.marker, err) &&
                    list_removed(&surveyor, removals, err) &&
                    mark_kept(&surveyor, catalog, patterns, err) &&
                    measure_removed(&surveyor, removals, err);

    marker_free(surveyor.marker);
    free(surveyor.removed);
    return ok;
}

void remains_free(struct remains *remains)
{
    for (size_t i = 0; i < remains->holder_count; i++)
        free(remains->holders[i].path);
    *remains = (struct remains){0};
}
