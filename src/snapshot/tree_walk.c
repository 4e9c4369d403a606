/* Finding one path in a tree, and visiting all of them. */
#include <stdlib.h>

#include "base/array.h"
#include "src/snapshot/tree.h"

/* Orders a name against the first `length` bytes of `path`, like strcmp. */
static int compare_component(const char *name, const char *path, size_t length)
{
    const int order = strncmp(name, path, length);

    return order ? order : name[length] != '\0';
}

/* Replaces a directory with its child, if it has one of that name. */
static bool descend(struct store_reader *reader, struct owned_entry *current, const char *name,
                    size_t length, bool *found, struct error *err)
{
    struct tree_reader *listing;
    const struct entry *child;
    int order = -1;
    bool ok = true;

    *found = false;
    if (current->entry.type != ENTRY_DIRECTORY)
        return true;
    if (!tree_reader_new(reader, &current->entry.content, false, &listing, err))
        return false;
    while (order < 0 && (ok = tree_reader_next(listing, &child, err)) && child)
        order = compare_component(child->name, name, length);
    *found = order == 0;
    if (*found)
        ok = entry_copy(child, current, err);
    tree_reader_free(listing);
    return ok;
}

bool tree_lookup(struct store_reader *reader, const struct entry *root, const char *path,
                 struct owned_entry *out, struct error *err)
{
    if (!entry_copy(root, out, err))
        return false;
    for (const char *name = path + strspn(path, "/"); *name; name += strspn(name, "/")) {
        const size_t length = strcspn(name, "/");
        bool found;

        if (!descend(reader, out, name, length, &found, err))
            return false;
        if (!found)
            return fail(err, ERROR_ABSENT, "'%s' is not in the snapshot", path);
        name += length;
    }
    return true;
}

struct open_directory {
    const struct entry *entry; /* lasts, since its parent's listing is not read meanwhile */
    struct tree_reader *listing;
    size_t path_length;
};

struct walk {
    struct store_reader *reader;
    const struct tree_visitor *visitor;
    struct buffer path;
    struct open_directory *stack;
    size_t depth;
    size_t capacity;
};

static bool enter(struct walk *walk, const struct entry *entry, struct error *err)
{
    const char *path = buffer_text(&walk->path);
    struct open_directory opened = {.entry = entry, .path_length = walk->path.length};
    bool skip = false;

    if (!path)
        return fail_memory(err);
    if (!walk->visitor->enter(walk->visitor->context, path, entry, &skip, err))
        return false;
    if (skip || entry->type != ENTRY_DIRECTORY)
        return true;
    if (!array_reserve(&walk->stack, &walk->capacity, walk->depth + 1, sizeof opened, err) ||
        !tree_reader_new(walk->reader, &entry->content, false, &opened.listing, err))
        return false;
    walk->stack[walk->depth++] = opened;
    return true;
}

static bool leave(struct walk *walk, const char *path, struct error *err)
{
    const struct open_directory *closed = &walk->stack[--walk->depth];

    tree_reader_free(closed->listing);
    return !walk->visitor->leave ||
           walk->visitor->leave(walk->visitor->context, path, closed->entry, err);
}

/* Gives NULL at the end of the innermost listing, and at damage that the visitor accepts. */
static bool next_child(struct walk *walk, const char *path, const struct entry **child,
                       struct error *err)
{
    struct error cause;

    error_clear(&cause);
    if (tree_reader_next(walk->stack[walk->depth - 1].listing, child, &cause)) {
        if (!*child || walk->depth <= TREE_MAX_DEPTH)
            return true;
        error_set(&cause, ERROR_DAMAGED, "directories nest deeper than %d", TREE_MAX_DEPTH);
    }
    *child = NULL;
    if (cause.code == ERROR_DAMAGED && walk->visitor->damaged)
        return walk->visitor->damaged(walk->visitor->context, path, &cause, err);
    error_prefix(&cause, "cannot list '%s'", *path ? path : ".");
    return fail_with(err, &cause);
}

static bool step(struct walk *walk, struct error *err)
{
    const size_t length = walk->stack[walk->depth - 1].path_length;
    const struct entry *child;

    walk->path.length = length;
    const char *path = buffer_text(&walk->path);
    if (!next_child(walk, path, &child, err))
        return false;
    if (!child)
        return leave(walk, path, err);
    if (length > 0 && path[length - 1] != '/')
        buffer_put_u8(&walk->path, '/');
    buffer_put_text(&walk->path, child->name);
    return enter(walk, child, err);
}

bool tree_walk(struct store_reader *reader, const struct entry *top, const char *top_path,
               const struct tree_visitor *visitor, struct error *err)
{
    struct walk walk = {.reader = reader, .visitor = visitor};

    buffer_put_text(&walk.path, top_path);
    bool ok = enter(&walk, top, err);
    while (ok && walk.depth > 0)
        ok = step(&walk, err);
    while (walk.depth > 0)
        tree_reader_free(walk.stack[--walk.depth].listing);
    free(walk.stack);
    buffer_free(&walk.path);
    return ok;
}
