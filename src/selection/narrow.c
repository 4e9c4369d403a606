/* Turning patterns into the paths that they choose and drop, by one walk over the listings. */
#include "src/selection/selection.h"
#include "src/snapshot/tree.h"

struct narrowing {
    const struct selection *given;
    const struct observer *observer;
    bool includes_all;
    size_t depth;
    size_t included_depth; /* of the open directory that an include matched, or 0 */
    size_t chosen_depth;   /* of the open directory that was chosen, or 0 */
    struct selection result;
};

static bool enter(void *context, const char *path, const struct entry *entry, bool *skip,
                  struct error *err)
{
    struct narrowing *walk = context;
    const bool is_directory = entry->type == ENTRY_DIRECTORY;
    const enum selected selected = selection_of(walk->given, path);
    const size_t depth = walk->depth + 1;

    *skip = selected == SELECTED_NOT || selection_rejects(walk->given, path, is_directory);
    if (*skip)
        return !walk->chosen_depth || strings_add(&walk->result.dropped, path, err);
    const bool is_included =
        walk->includes_all || walk->included_depth ||
        patterns_match(walk->given->includes, path, is_directory) == PATTERN_EXCLUDED;
    const bool is_chosen = is_included && selected == SELECTED_WITHIN;
    if (is_chosen && !walk->chosen_depth && !strings_add(&walk->result.chosen, path, err))
        return false;
    if (is_chosen && entry->type == ENTRY_FILE) {
        walk->result.files++;
        walk->result.bytes += entry->content.size;
    }
    if (!is_directory)
        return true;
    walk->depth = depth;
    if (is_included && !walk->included_depth)
        walk->included_depth = depth;
    if (is_chosen && !walk->chosen_depth)
        walk->chosen_depth = depth;
    return observer_continue(walk->observer, err);
}

static bool leave(void *context, const char *path, const struct entry *entry, struct error *err)
{
    struct narrowing *walk = context;

    (void)path;
    (void)entry;
    (void)err;
    if (walk->included_depth == walk->depth)
        walk->included_depth = 0;
    if (walk->chosen_depth == walk->depth)
        walk->chosen_depth = 0;
    walk->depth--;
    return true;
}

/* Chooses the directory's nameless child, which stands for the matches that may be lost. */
static bool note_damage(void *context, const char *path, const struct error *cause,
                        struct error *err)
{
    struct narrowing *walk = context;
    struct buffer child = {0};

    (void)cause;
    buffer_printf(&child, "%s/", path);
    const bool ok = buffer_ok(&child, err) &&
                    strings_add_bytes(&walk->result.chosen, child.data, child.length, err);
    buffer_free(&child);
    return ok;
}

static bool compile(const struct snapshot *snapshot, const struct strings *given,
                    struct patterns **out, struct error *err)
{
    struct strings anchored = {0};
    const bool ok = patterns_anchor(given, snapshot->root, NULL, &anchored, err) &&
                    patterns_new(&anchored, out, err);

    strings_free(&anchored);
    return ok;
}

static void warn_of_unmatched(const struct observer *observer, const char *option,
                              const struct strings *given, const struct patterns *patterns)
{
    for (size_t i = 0; i < given->count; i++)
        if (!patterns_line_matched(patterns, i))
            observer_notice(observer, NOTICE_WARNING, "--%s '%s' matches nothing", option,
                            given->items[i]);
}

bool selection_narrow(struct store_reader *reader, const struct snapshot *snapshot,
                      const struct strings *includes, const struct strings *excludes,
                      struct selection *selection, struct error *err)
{
    struct narrowing walk = {.given = selection,
                             .observer = store_observer(store_reader_store(reader)),
                             .includes_all = includes->count == 0};
    const struct tree_visitor visitor = {enter, leave, note_damage, &walk};

    if (includes->count == 0 && excludes->count == 0)
        return true;
    if (!compile(snapshot, includes, &selection->includes, err) ||
        !compile(snapshot, excludes, &selection->excludes, err) ||
        !tree_walk(reader, &snapshot->tree.entry, "", &visitor, err)) {
        selection_free(&walk.result);
        return false;
    }
    warn_of_unmatched(walk.observer, "include", includes, selection->includes);
    warn_of_unmatched(walk.observer, "exclude", excludes, selection->excludes);
    strings_sort(&walk.result.chosen);
    strings_sort(&walk.result.dropped);
    walk.result.includes = selection->includes;
    walk.result.excludes = selection->excludes;
    strings_free(&selection->chosen);
    *selection = walk.result;
    return selection->chosen.count > 0 ||
           fail(err, ERROR_ABSENT, "the patterns leave nothing of snapshot %s, whose root is %s",
                object_name_short(&snapshot->id).text, snapshot->root);
}
