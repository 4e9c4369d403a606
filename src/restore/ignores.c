#include "src/restore/ignores.h"

#include <stdlib.h>

#include "src/live/rules.h"
#include "src/snapshot/tree.h"

enum version {
    AS_SAVED,
    AS_FOUND,
    VERSIONS,
};

struct level {
    struct level *outer;
    struct pattern_scope own[VERSIONS];
    const struct pattern_scope *innermost[VERSIONS];
};

struct ignores {
    struct store_reader *reader;
    const struct snapshot *snapshot;
    struct patterns *excludes;
    struct level *level;
};

bool ignores_new(struct store_reader *reader, const struct snapshot *snapshot, struct ignores **out,
                 struct error *err)
{
    struct ignores *ignores = calloc(1, sizeof *ignores);

    if (!ignores)
        return fail_memory(err);
    ignores->reader = reader;
    ignores->snapshot = snapshot;
    if (!patterns_new(&snapshot->excludes, &ignores->excludes, err)) {
        free(ignores);
        return false;
    }
    *out = ignores;
    return true;
}

void ignores_free(struct ignores *ignores)
{
    if (!ignores)
        return;
    while (ignores->level)
        ignores_leave(ignores);
    patterns_free(ignores->excludes);
    free(ignores);
}

static bool decode_saved(struct store_reader *reader, const struct content *content,
                         struct patterns **out, struct error *err)
{
    struct buffer text = {0};
    struct strings lines = {0};

    if (content->size > PATTERNS_MAX_FILE_SIZE)
        return fail(err, ERROR_FAILED, "the saved " PATTERNS_FILE_NAME " is too large");
    const bool ok = buffer_reserve(&text, content->size, err) &&
                    content_read(reader, CHUNK_DATA, content, 0, text.data, content->size, err) &&
                    patterns_decode((struct span){text.data, content->size}, &lines, err) &&
                    patterns_new(&lines, out, err);
    strings_free(&lines);
    buffer_free(&text);
    return ok;
}

static bool load_saved(struct store_reader *reader, const struct entry *directory,
                       struct patterns **out, struct error *err)
{
    struct owned_entry file = {0};
    bool ok = tree_lookup(reader, directory, PATTERNS_FILE_NAME, &file, err);

    if (ok && file.entry.type == ENTRY_FILE) {
        ok = decode_saved(reader, &file.entry.content, out, err);
    } else if (!ok && err->code == ERROR_ABSENT) {
        error_clear(err);
        ok = true;
    }
    owned_entry_free(&file);
    return ok;
}

bool ignores_enter(struct ignores *ignores, const char *path, int fd, const struct entry *saved,
                   struct error *err)
{
    struct level *level = calloc(1, sizeof *level);

    if (!level)
        return fail_memory(err);
    level->outer = ignores->level;
    ignores->level = level;
    if ((saved && !load_saved(ignores->reader, saved, &level->own[AS_SAVED].patterns, err)) ||
        !rules_load_ignore_file(fd, &level->own[AS_FOUND].patterns, err)) {
        error_prefix(err, "cannot tell what to spare in %s", *path ? path : ".");
        return false;
    }
    for (size_t version = 0; version < VERSIONS; version++) {
        struct pattern_scope *scope = &level->own[version];
        scope->outer = level->outer ? level->outer->innermost[version] : NULL;
        scope->prefix_length = *path ? strlen(path) + 1 : 0;
        level->innermost[version] = scope->patterns ? scope : scope->outer;
    }
    return true;
}

void ignores_leave(struct ignores *ignores)
{
    struct level *level = ignores->level;

    ignores->level = level->outer;
    patterns_free(level->own[AS_SAVED].patterns);
    patterns_free(level->own[AS_FOUND].patterns);
    free(level);
}

bool ignores_match(const struct ignores *ignores, const char *path, bool is_directory)
{
    const struct level *level = ignores->level;

    return patterns_exclude(ignores->excludes, level->innermost[AS_SAVED], path, is_directory) ||
           patterns_exclude(ignores->excludes, level->innermost[AS_FOUND], path, is_directory);
}

bool ignores_size(const struct ignores *ignores, const struct stat *info)
{
    const uint64_t limit = ignores->snapshot->size_limit;

    return limit && S_ISREG(info->st_mode) && (uint64_t)info->st_size > limit;
}

bool ignores_directory(const struct ignores *ignores, int fd)
{
    const struct snapshot *snapshot = ignores->snapshot;

    return rules_find_marker(fd, &snapshot->exclude_markers) ||
           ((snapshot->flags & SNAPSHOT_EXCLUDE_CACHES) && rules_is_cache_directory(fd));
}
