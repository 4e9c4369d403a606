#include "src/selection/selection.h"

#include <stdlib.h>

#include "src/snapshot/tree.h"

/* Compares `chosen` with the first `length` bytes of `path` followed by `end`. */
static int compare_start(const char *chosen, const char *path, size_t length, char end)
{
    const int order = strncmp(chosen, path, length);

    return order ? order : COMPARE((uint8_t)chosen[length], (uint8_t)end);
}

static bool any_starts_with(const struct strings *sorted, const char *path, size_t length, char end)
{
    size_t low = 0;
    size_t high = sorted->count;

    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        const int order = compare_start(sorted->items[middle], path, length, end);
        if (order == 0)
            return true;
        if (order < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return false;
}

static bool lies_below_any(const struct strings *sorted, const char *path)
{
    if (*path && any_starts_with(sorted, path, 0, '\0'))
        return true;
    for (const char *slash = strchr(path, '/'); slash; slash = strchr(slash + 1, '/'))
        if (any_starts_with(sorted, path, (size_t)(slash - path), '\0'))
            return true;
    return false;
}

static bool lies_within_any(const struct strings *sorted, const char *path)
{
    return sorted->count > 0 &&
           (lies_below_any(sorted, path) || any_starts_with(sorted, path, strlen(path), '\0'));
}

enum selected selection_of(const struct selection *selection, const char *path)
{
    if (lies_within_any(&selection->dropped, path))
        return SELECTED_NOT;
    if (lies_within_any(&selection->chosen, path))
        return SELECTED_WITHIN;
    return !*path || any_starts_with(&selection->chosen, path, strlen(path), '/') ? SELECTED_ABOVE
                                                                                  : SELECTED_NOT;
}

/* Among includes, a line that begins with ! takes a match back. */
bool selection_rejects(const struct selection *selection, const char *path, bool is_directory)
{
    return patterns_match(selection->excludes, path, is_directory) == PATTERN_EXCLUDED ||
           patterns_match(selection->includes, path, is_directory) == PATTERN_INCLUDED;
}

static bool choose(const struct snapshot *snapshot, const char *given, struct selection *selection,
                   struct error *err)
{
    char *path = NULL;
    const bool ok = snapshot_resolve_path(snapshot, given, &path, err) &&
                    strings_add(&selection->chosen, path, err);

    free(path);
    return ok;
}

static bool look_up_chosen(struct store_reader *reader, const struct entry *root,
                           struct selection *selection, struct error *err)
{
    char *const *paths = selection->chosen.items;
    struct owned_entry found = {0};
    bool ok = true;

    for (size_t i = 0; ok && i < selection->chosen.count; i++) {
        ok = tree_lookup(reader, root, paths[i], &found, err);
        if (!ok || (i && strcmp(paths[i - 1], paths[i]) == 0) ||
            lies_below_any(&selection->chosen, paths[i]))
            continue;
        const bool is_file = found.entry.type == ENTRY_FILE;
        selection->files += is_file ? 1 : found.entry.total_files;
        selection->bytes += is_file ? found.entry.content.size : found.entry.total_bytes;
    }
    owned_entry_free(&found);
    return ok;
}

bool selection_make(struct store_reader *reader, const struct snapshot *snapshot,
                    const struct strings *paths, struct selection *out, struct error *err)
{
    for (size_t i = 0; paths && i < paths->count; i++)
        if (!choose(snapshot, paths->items[i], out, err))
            return false;
    if (out->chosen.count == 0 && !strings_add(&out->chosen, "", err))
        return false;
    strings_sort(&out->chosen);
    return look_up_chosen(reader, &snapshot->tree.entry, out, err);
}

void selection_free(struct selection *selection)
{
    strings_free(&selection->chosen);
    strings_free(&selection->dropped);
    patterns_free(selection->includes);
    patterns_free(selection->excludes);
}
