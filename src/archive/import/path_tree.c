#include "src/archive/import/path_tree.h"

#include <stdlib.h>

#include "base/array.h"
#include "base/span.h"
#include "src/snapshot/path.h"

struct path_tree_level {
    struct owned_entry directory;
    struct tree_writer *listing;
    size_t parent_path_length;
};

/* `name` is "" for the root. */
static bool open_level(struct path_tree *tree, const char *name, size_t name_length,
                       struct entry directory, struct error *err)
{
    if (!array_reserve(&tree->levels, &tree->capacity, tree->depth + 1, sizeof *tree->levels, err))
        return false;

    struct path_tree_level *level = &tree->levels[tree->depth++];
    *level = (struct path_tree_level){.parent_path_length = tree->path.length};
    if (tree->path.length > 0)
        buffer_put_u8(&tree->path, '/');
    buffer_put(&tree->path, name, name_length);

    const char *path = buffer_text(&tree->path);
    if (!path)
        return fail_memory(err);
    directory.name = path + tree->path.length - name_length;
    tree->directories++;
    return entry_copy(&directory, &level->directory, err) &&
           tree_writer_new(tree->sink, &level->listing, err);
}

static void drop_level(struct path_tree *tree)
{
    struct path_tree_level *level = &tree->levels[--tree->depth];

    owned_entry_free(&level->directory);
    tree_writer_free(level->listing);
    tree->path.length = level->parent_path_length;
}

static bool close_level(struct path_tree *tree, struct error *err)
{
    struct path_tree_level *level = &tree->levels[tree->depth - 1];

    tree->sink->path = buffer_span(&tree->path);

    const bool ok = tree_writer_finish(level->listing, &level->directory.entry, err) &&
                    tree_writer_add(level[-1].listing, &level->directory.entry, err);

    drop_level(tree);
    return ok;
}

static struct entry implied_directory(const struct entry *below)
{
    return (struct entry){
        .type = ENTRY_DIRECTORY,
        .mode = 0755,
        .uid = below->uid,
        .gid = below->gid,
        .user = below->user,
        .group = below->group,
        .mtime = below->mtime,
    };
}

bool path_tree_add(struct path_tree *tree, const char *path, const struct entry *entry,
                   struct error *err)
{
    if (*path == '\0')
        return open_level(tree, "", 0, *entry, err);
    if (tree->depth == 0 && !open_level(tree, "", 0, implied_directory(entry), err))
        return false;
    while (!path_is_below(path, (const char *)tree->path.data, tree->path.length))
        if (!close_level(tree, err))
            return false;

    struct entry named = *entry;
    named.name = path + tree->path.length + (tree->path.length > 0);
    for (const char *slash; (slash = strchr(named.name, '/')); named.name = slash + 1)
        if (!open_level(tree, named.name, (size_t)(slash - named.name), implied_directory(entry),
                        err))
            return false;
    if (entry->type == ENTRY_DIRECTORY)
        return open_level(tree, named.name, strlen(named.name), named, err);
    tree->sink->path = span_of_text(path);
    return tree_writer_add(tree->levels[tree->depth - 1].listing, &named, err);
}

bool path_tree_finish(struct path_tree *tree, struct owned_entry *root, struct error *err)
{
    while (tree->depth > 1)
        if (!close_level(tree, err))
            return false;

    struct entry *top = &tree->levels[0].directory.entry;
    tree->sink->path = span_of_text("");
    return tree_writer_finish(tree->levels[0].listing, top, err) && entry_copy(top, root, err);
}

void path_tree_free(struct path_tree *tree)
{
    while (tree->depth > 0)
        drop_level(tree);
    free(tree->levels);
    buffer_free(&tree->path);
}
