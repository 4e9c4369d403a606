#include "src/selection/typed_path.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "src/snapshot/path.h"
#include "src/snapshot/tree.h"

/* Resolves "." and ".." by the text alone, since the path may be gone. */
static bool add_place(struct typed_path *typed, const char *directory, struct error *err)
{
    const struct snapshot everything = {.root = (char[]){"/"}};
    char *joined = path_join(directory, typed->text);
    char *below = NULL;
    char *place = NULL;
    struct error cause = {0};
    bool ok = joined || fail_memory(err);

    if (ok && snapshot_resolve_path(&everything, joined, &below, &cause)) {
        place = path_join("", below);
        ok = place
                 ? strings_contain(&typed->places, place) || strings_add(&typed->places, place, err)
                 : fail_memory(err);
    } else if (ok && cause.code != ERROR_ABSENT) {
        ok = fail_with(err, &cause);
    }
    free(place);
    free(below);
    free(joined);
    return ok;
}

/* The shell's spelling keeps the symlinks that it came through, as a source's name does. */
static const char *shell_directory(void)
{
    const char *path = getenv("PWD");
    struct stat named;
    struct stat actual;

    return path && *path == '/' && stat(path, &named) == 0 && stat(".", &actual) == 0 &&
                   named.st_dev == actual.st_dev && named.st_ino == actual.st_ino
               ? path
               : NULL;
}

bool typed_path_make(const char *text, struct typed_path *out, struct error *err)
{
    out->text = text;
    if (*text == '/')
        return add_place(out, "", err);
    if (!*text)
        return true;
    const char *spelled = shell_directory();
    char *actual = getcwd(NULL, 0);
    const bool ok =
        (!spelled || add_place(out, spelled, err)) && (!actual || add_place(out, actual, err));
    free(actual);
    return ok;
}

void typed_path_free(struct typed_path *typed)
{
    strings_free(&typed->places);
}

static bool is_within(const char *path, const char *directory)
{
    return strcmp(directory, "/") == 0 || strcmp(path, directory) == 0 ||
           path_is_below(path, directory, strlen(directory));
}

static const char *place_within(const struct typed_path *typed, const char *directory)
{
    for (size_t i = 0; i < typed->places.count; i++)
        if (is_within(typed->places.items[i], directory))
            return typed->places.items[i];
    return NULL;
}

bool typed_path_is_in_source(const struct typed_path *typed, const struct snapshot *snapshot)
{
    for (size_t i = 0; i < snapshot->sources.count; i++)
        if (place_within(typed, snapshot->sources.items[i]))
            return true;
    return false;
}

/* Gives no `path` for what lies outside the root. */
static bool read_as(struct store_reader *reader, const struct snapshot *snapshot, const char *text,
                    char **path, struct owned_entry *saved, bool *exists, struct error *err)
{
    struct error cause = {0};

    *exists = snapshot_resolve_path(snapshot, text, path, &cause) &&
              tree_lookup(reader, &snapshot->tree.entry, *path, saved, &cause);
    return *exists || cause.code == ERROR_ABSENT || fail_with(err, &cause);
}

bool typed_path_find(struct store_reader *reader, const struct snapshot *snapshot,
                     const struct typed_path *typed, struct found_path *out, struct error *err)
{
    const char *place = *typed->text == '/' ? NULL : place_within(typed, snapshot->root);
    struct owned_entry other = {0};
    bool exists;

    if (!read_as(reader, snapshot, typed->text, &out->path, &out->saved, &exists, err))
        return false;
    if (!exists) {
        free(out->path);
        out->path = NULL;
        if (place && !read_as(reader, snapshot, place, &out->path, &out->saved, &exists, err))
            return false;
    } else if (place && strcmp(path_below(snapshot->root, place), out->path) != 0) {
        struct error ignored = {0}; /* what was asked for is found, whatever befalls this */
        (void)read_as(reader, snapshot, place, &out->rival, &other, &out->has_rival, &ignored);
        owned_entry_free(&other);
    }
    if (!exists)
        found_path_free(out);
    return true;
}

void found_path_free(struct found_path *found)
{
    free(found->path);
    free(found->rival);
    owned_entry_free(&found->saved);
    *found = (struct found_path){0};
}

bool typed_paths_are_held(struct store_reader *reader, const struct snapshot *snapshot,
                          const struct typed_path *typed, size_t count, bool *are_held,
                          struct error *err)
{
    struct error cause = {0};

    *are_held = true;
    for (size_t i = 0; *are_held && i < count; i++) {
        struct found_path found = {0};
        *are_held = typed_path_find(reader, snapshot, &typed[i], &found, &cause) && found.path;
        found_path_free(&found);
    }
    return (cause.code == ERROR_NONE || cause.code == ERROR_DAMAGED || fail_with(err, &cause)) &&
           observer_continue(store_observer(store_reader_store(reader)), err);
}
