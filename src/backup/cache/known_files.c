#include "src/backup/cache/known_files.h"

#include <stdlib.h>

#include "src/snapshot/path.h"

#define RECIPE_CACHE_BYTES (16 * MIB)

enum {
    MAX_CACHES = 8
};

struct cache {
    struct file_cache_reader *reader;
    bool is_intact; /* all that it names is known to be stored */
};

struct known_files {
    struct known_files_options options;
    struct cache caches[MAX_CACHES]; /* first that of these sources, which may have no reader */
    size_t count;
    bool has_sought_others;
    struct store_reader *checker;
    struct buffer absolute_path;
};

static void add_cache(struct known_files *known, struct file_cache_reader *reader)
{
    known->caches[known->count++] =
        (struct cache){reader, reader && store_inventory_is_intact(known->options.store,
                                                                   file_cache_inventory(reader))};
}

bool known_files_new(const struct known_files_options *options, struct known_files **out,
                     struct error *err)
{
    struct known_files *known = malloc(sizeof *known);

    if (!known)
        return fail_memory(err);
    *known = (struct known_files){.options = *options, .has_sought_others = !options->location};
    add_cache(known, file_cache_open(options->location));
    *out = known;
    return true;
}

void known_files_free(struct known_files *known)
{
    if (!known)
        return;
    for (size_t i = 0; i < known->count; i++)
        file_cache_close(known->caches[i].reader);
    store_reader_free(known->checker);
    buffer_free(&known->absolute_path);
    free(known);
}

/* For absolute paths. */
static bool is_within(const char *path, const char *directory)
{
    return strcmp(directory, "/") == 0 || strcmp(path, directory) == 0 ||
           path_is_below(path, directory, strlen(directory));
}

static void seek_others(struct known_files *known)
{
    const char *ours = known->options.root;
    struct strings locations = {0};

    known->has_sought_others = true;
    file_cache_list_newer(known->options.location, &locations);
    for (size_t i = 0; i < locations.count && known->count < MAX_CACHES; i++) {
        struct file_cache_reader *reader = file_cache_open(locations.items[i]);
        const char *theirs = file_cache_root(reader);

        if (theirs && (is_within(ours, theirs) || is_within(theirs, ours)))
            add_cache(known, reader);
        else
            file_cache_close(reader);
    }
    strings_free(&locations);
}

static const struct cached_file *look_up(struct known_files *known, size_t index, const char *path)
{
    struct file_cache_reader *reader = known->caches[index].reader;
    const char *ours = known->options.root, *theirs = file_cache_root(reader);

    if (index == 0)
        return file_cache_find(reader, path);
    buffer_reset(&known->absolute_path);
    buffer_put_text(&known->absolute_path, ours[1] ? ours : "");
    buffer_put_u8(&known->absolute_path, '/');
    buffer_put_text(&known->absolute_path, path);

    const char *absolute = buffer_text(&known->absolute_path);
    return absolute && is_within(absolute, theirs)
               ? file_cache_find(reader, path_below(theirs, absolute))
               : NULL;
}

static bool require_chunk(struct store_writer *writer, enum chunk_kind kind,
                          const struct chunk_id *id, struct error *err)
{
    bool is_stored;

    return store_writer_has(writer, kind, id, 1, &is_stored, err) &&
           (is_stored || fail(err, ERROR_DAMAGED, "a chunk is missing"));
}

static bool require_piece(void *writer, const struct piece *piece, struct error *err)
{
    return piece->is_hole || require_chunk(writer, CHUNK_DATA, &piece->id, err);
}

static bool require_node(void *writer, const struct content *node, bool *skip, struct error *err)
{
    *skip = false;
    return require_chunk(writer, CHUNK_META, &node->id, err);
}

static bool check_stored(struct known_files *known, const struct content *content, bool *is_stored,
                         struct error *err)
{
    const struct recipe_visitor visitor = {require_piece, require_node, known->options.writer};
    struct error cause = {0};

    if (!known->checker &&
        !store_reader_new(known->options.store, RECIPE_CACHE_BYTES, &known->checker, err))
        return false;
    *is_stored = recipe_walk(known->checker, content, 0, content->size, &visitor, &cause);
    return *is_stored || cause.code == ERROR_DAMAGED || fail_with(err, &cause);
}

/* The device is not compared: its number changes with a reboot, or with each new LVM snapshot. */
static enum likeness compare(const struct cached_file *file, const struct live_status *status,
                             bool ignore_inode)
{
    if (!file || file->content.size != status->size)
        return LIKENESS_NONE;
    if (timestamp_compare(file->mtime, status->mtime) != 0)
        return LIKENESS_SIZE;
    if (file->inode == status->inode && timestamp_compare(file->ctime, status->ctime) == 0)
        return LIKENESS_FULL;
    return ignore_inode ? LIKENESS_ASSUMED : LIKENESS_SIZE;
}

bool known_files_find(struct known_files *known, const char *path, const struct live_status *status,
                      const struct cached_file **file, enum likeness *likeness, struct error *err)
{
    *likeness = LIKENESS_NONE;
    for (size_t i = 0; i < known->count && *likeness < LIKENESS_ASSUMED; i++) {
        const struct cached_file *found = look_up(known, i, path);
        const enum likeness alike = compare(found, status, known->options.ignore_inode);
        bool is_stored = true;

        if (alike >= LIKENESS_ASSUMED && !known->caches[i].is_intact &&
            !check_stored(known, &found->content, &is_stored, err))
            return false;
        if (alike > *likeness && is_stored) {
            *file = found;
            *likeness = alike;
        }
        if (*likeness < LIKENESS_ASSUMED && !known->has_sought_others)
            seek_others(known);
    }
    return true;
}
