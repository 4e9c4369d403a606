#include "src/snapshot/ancestry.h"

#include <stdio.h>
#include <stdlib.h>

#include "src/snapshot/lineage.h"
#include "src/snapshot/path.h"
#include "src/snapshot/tree_finder.h"

enum {
    BLOCK_CACHE_BYTES = 6 << 20,
    MAX_LEVELS = 256, /* what lies deeper is stored whole */
};

/* An open directory of the older snapshot. */
struct level {
    char *name; /* in the new one; NULL for the root */
    struct content listing;
    struct tree_finder *finder; /* made when first needed */
    /* Its only entry, if it has just one. A dated dump or a versioned folder changes its name. */
    enum entry_type only_type;
    struct content only_content;
};

struct ancestry {
    struct store_reader *reader;
    /* If a changed list of sources has moved the root: both roots, else NULL. */
    char *old_root;
    char *new_root;
    struct buffer path;
    struct level levels[MAX_LEVELS];
    size_t depth;
};

static bool share_a_source(const struct snapshot *one, const struct snapshot *other)
{
    for (size_t i = 0, j = 0; i < one->sources.count && j < other->sources.count;) {
        const int order = strcmp(one->sources.items[i], other->sources.items[j]);
        if (order == 0)
            return true;
        ++*(order < 0 ? &i : &j);
    }
    return false;
}

static unsigned likeness(const struct snapshot *older, const struct snapshot *snapshot)
{
    const bool is_same_host = strcmp(older->host, snapshot->host) == 0;
    const bool is_same_root = strcmp(older->root, snapshot->root) == 0;

    return 4U * share_a_source(older, snapshot) + 2U * is_same_root + is_same_host;
}

static const struct snapshot *choose_ancestor(const struct catalog *catalog,
                                              const struct snapshot *snapshot)
{
    const struct snapshot *best = lineage_predecessor(catalog, snapshot, SNAPSHOT_SHRUNKEN);
    unsigned best_likeness = best ? UINT32_MAX : 0;

    for (size_t i = catalog->count; i-- > 0 && best_likeness != UINT32_MAX;) {
        const unsigned found = likeness(&catalog->snapshots[i], snapshot);
        if (found > best_likeness) {
            best = &catalog->snapshots[i];
            best_likeness = found;
        }
    }
    return best;
}

bool ancestry_of_root(struct store *store, const struct content *listing, struct ancestry **out,
                      struct error *err)
{
    *out = NULL;
    if (listing->size == 0 || !(store_settings(store)->features & FEATURE_DELTAS))
        return true;

    struct ancestry *ancestry = calloc(1, sizeof *ancestry);
    if (!ancestry)
        return fail_memory(err);
    ancestry->levels[ancestry->depth++].listing = *listing;
    if (!store_reader_new(store, BLOCK_CACHE_BYTES, &ancestry->reader, err)) {
        free(ancestry);
        return false;
    }
    *out = ancestry;
    return true;
}

bool ancestry_new(struct store *store, const struct catalog *catalog,
                  const struct snapshot *snapshot, struct ancestry **out, struct error *err)
{
    const struct snapshot *older = choose_ancestor(catalog, snapshot);

    if (!ancestry_of_root(store, older ? &older->tree.entry.content : &(struct content){0}, out,
                          err))
        return false;
    if (!older || !*out || strcmp(older->root, snapshot->root) == 0 ||
        !share_a_source(older, snapshot))
        return true;
    (*out)->old_root = strdup(older->root);
    (*out)->new_root = strdup(snapshot->root);
    if ((*out)->old_root && (*out)->new_root)
        return true;
    ancestry_free(*out);
    *out = NULL;
    return fail_memory(err);
}

static void close_levels(struct ancestry *ancestry, size_t depth)
{
    while (ancestry->depth > depth) {
        struct level *level = &ancestry->levels[--ancestry->depth];
        free(level->name);
        tree_finder_free(level->finder);
    }
}

void ancestry_free(struct ancestry *ancestry)
{
    if (!ancestry)
        return;
    close_levels(ancestry, 0);
    store_reader_free(ancestry->reader);
    buffer_free(&ancestry->path);
    free(ancestry->old_root);
    free(ancestry->new_root);
    free(ancestry);
}

struct store_reader *ancestry_reader(const struct ancestry *ancestry)
{
    return ancestry->reader;
}

bool ancestry_forgives(const struct error *cause, struct error *err)
{
    return cause->code == ERROR_DAMAGED || cause->code == ERROR_IO || fail_with(err, cause);
}

static bool open_level(struct ancestry *ancestry, struct level *level, struct error *err)
{
    const struct entry *entry;
    char after[ENTRY_MAX_NAME + 2];

    if (!tree_finder_new(ancestry->reader, &level->listing, &level->finder, err) ||
        !tree_finder_seek(level->finder, "", &entry, err))
        return false;
    if (!entry)
        return true;
    level->only_type = entry->type;
    level->only_content = entry->content;
    (void)snprintf(after, sizeof after, "%s\1", entry->name);
    if (!tree_finder_seek(level->finder, after, &entry, err))
        return false;
    if (entry)
        level->only_type = ENTRY_OMITTED;
    return true;
}

static bool find_in(struct ancestry *ancestry, struct level *level, const char *name,
                    enum entry_type type, struct content *out, struct error *err)
{
    const struct entry *entry;
    struct error cause;

    error_clear(&cause);
    *out = (struct content){0};
    if (level->listing.size == 0)
        return true;
    if ((!level->finder && !open_level(ancestry, level, &cause)) ||
        !tree_finder_seek(level->finder, name, &entry, &cause)) {
        level->listing = (struct content){0};
        return ancestry_forgives(&cause, err);
    }
    if (entry && entry->type == type && strcmp(entry->name, name) == 0)
        *out = entry->content;
    else if (level->only_type == type)
        *out = level->only_content;
    return true;
}

/* Makes the directory of that name the level at `depth`. */
static bool descend(struct ancestry *ancestry, size_t depth, const char *name, struct error *err)
{
    struct level *level = &ancestry->levels[depth];

    if (depth < ancestry->depth && strcmp(level->name, name) == 0)
        return true;
    close_levels(ancestry, depth);
    *level = (struct level){.name = strdup(name)};
    if (!level->name)
        return fail_memory(err);
    ancestry->depth++;
    return find_in(ancestry, level - 1, name, ENTRY_DIRECTORY, &level->listing, err);
}

/* Gives a copy that may be cut up, as from the older root; or NULL if it lies outside that. */
static bool translate(struct ancestry *ancestry, struct span path, char **out, struct error *err)
{
    struct buffer *text = &ancestry->path;
    const char *old_root = ancestry->old_root;

    buffer_reset(text);
    if (old_root)
        buffer_printf(text, "%s%s", ancestry->new_root,
                      path.length && ancestry->new_root[1] ? "/" : "");
    buffer_put(text, path.data, path.length);
    if (!buffer_text(text))
        return fail_memory(err);
    *out = (char *)text->data;
    if (old_root && (!old_root[1] || strcmp(*out, old_root) == 0 ||
                     path_is_below(*out, old_root, strlen(old_root))))
        *out += path_below(old_root, *out) - *out;
    else if (old_root)
        *out = NULL;
    return true;
}

bool ancestry_find(struct ancestry *ancestry, struct span path, enum chunk_kind kind,
                   struct content *out, struct error *err)
{
    size_t depth = 0;
    char *rest;

    *out = (struct content){0};
    if (!translate(ancestry, path, &rest, err))
        return false;
    if (!rest)
        return true;
    while (rest && *rest) {
        const char *name = strsep(&rest, "/");
        if (!rest && kind == CHUNK_DATA)
            return find_in(ancestry, &ancestry->levels[depth], name, ENTRY_FILE, out, err);
        if (++depth == MAX_LEVELS)
            return true;
        if (!descend(ancestry, depth, name, err))
            return false;
    }
    if (kind == CHUNK_META)
        *out = ancestry->levels[depth].listing;
    return true;
}
