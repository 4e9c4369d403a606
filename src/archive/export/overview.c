#include "src/archive/export/overview.h"

#include <stdlib.h>

#include "src/archive/header.h"
#include "src/snapshot/tree.h"

struct selected_walk {
    const struct selection *selection;
    const struct observer *observer;
    bool (*visit)(void *context, const char *path, const struct entry *entry, struct error *err);
    void *context;
};

static bool enter(void *context, const char *path, const struct entry *entry, bool *skip,
                  struct error *err)
{
    const struct selected_walk *walk = context;
    const enum selected selected = selection_of(walk->selection, path);

    *skip = selected == SELECTED_NOT;
    if (*skip || (selected == SELECTED_ABOVE && !*path))
        return true;
    return observer_continue(walk->observer, err) && walk->visit(walk->context, path, entry, err);
}

bool overview_walk(struct store_reader *reader, const struct entry *root,
                   const struct selection *selection,
                   bool (*visit)(void *context, const char *path, const struct entry *entry,
                                 struct error *err),
                   void *context, struct error *err)
{
    struct selected_walk walk = {selection, store_observer(store_reader_store(reader)), visit,
                                 context};
    const struct tree_visitor visitor = {.enter = enter, .context = &walk};

    return tree_walk(reader, root, "", &visitor, err);
}

static bool note_entry(void *context, const char *path, const struct entry *entry,
                       struct error *err)
{
    struct overview *overview = context;
    struct xattr xattr;

    (void)path;
    for (struct cursor in = cursor_over(entry->xattrs); xattrs_next(&in, &xattr);)
        overview->has_escaped_xattr_names |= header_escapes_xattr_name(xattr.name);
    if (!entry->is_linked)
        return true;
    if (!array_reserve(&overview->linked, &overview->linked_capacity, overview->linked_count + 1,
                       sizeof *overview->linked, err))
        return false;

    struct linked_file *file = &overview->linked[overview->linked_count++];
    *file = (struct linked_file){.links = 1};
    memcpy(file->group, entry->link_group, LINK_GROUP_SIZE);
    return true;
}

/* Also takes a bare group. */
static int compare_groups(const void *left, const void *right)
{
    return memcmp(left, right, LINK_GROUP_SIZE);
}

bool overview_make(struct store_reader *reader, const struct entry *root,
                   const struct selection *selection, struct overview *out, struct error *err)
{
    size_t kept = 0;

    if (!overview_walk(reader, root, selection, note_entry, out, err))
        return false;
    array_sort(out->linked, out->linked_count, sizeof *out->linked, compare_groups);
    for (size_t i = 0; i < out->linked_count; i++) {
        if (kept > 0 && compare_groups(&out->linked[kept - 1], &out->linked[i]) == 0)
            out->linked[kept - 1].links++;
        else
            out->linked[kept++] = out->linked[i];
    }
    out->linked_count = kept;
    return true;
}

void overview_free(struct overview *overview)
{
    for (size_t i = 0; i < overview->linked_count; i++)
        free(overview->linked[i].first_path);
    free(overview->linked);
    *overview = (struct overview){0};
}

struct linked_file *overview_linked_file(const struct overview *overview, const struct entry *entry)
{
    if (!entry->is_linked || overview->linked_count == 0)
        return NULL;

    struct linked_file *file = bsearch(entry->link_group, overview->linked, overview->linked_count,
                                       sizeof *file, compare_groups);
    return file && file->links > 1 ? file : NULL;
}
