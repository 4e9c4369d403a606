#include "src/restore/ignores.h"

#include <errno.h>
#include <stdlib.h>

#include "base/file.h"
#include "src/patterns/patterns.h"
#include "src/restore/inode.h"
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

static bool make_room(struct buffer *text, uint64_t size, struct error *err)
{
    if (size > PATTERNS_MAX_FILE_SIZE)
        return fail(err, ERROR_FAILED, "it is larger than the limit of %zu bytes",
                    PATTERNS_MAX_FILE_SIZE);
    return buffer_extend(text, size) || fail_memory(err);
}

static bool read_saved(struct store_reader *reader, const struct entry *directory,
                       struct buffer *text, struct error *err)
{
    struct owned_entry file = {0};
    const struct content *content = &file.entry.content;
    bool ok = tree_lookup(reader, directory, PATTERNS_FILE_NAME, &file, err);

    if (ok && file.entry.type == ENTRY_FILE) {
        ok = make_room(text, content->size, err) &&
             content_read(reader, CHUNK_DATA, content, 0, text->data, text->length, err);
    } else if (!ok && err->code == ERROR_ABSENT) {
        error_clear(err);
        ok = true;
    }
    owned_entry_free(&file);
    return ok;
}

static bool read_found(int directory_fd, struct buffer *text, struct error *err)
{
    struct inode file = {.fd = inode_open_file(directory_fd, PATTERNS_FILE_NAME)};

    if (file.fd < 0 && (errno == ENOENT || errno == EINVAL))
        return true;
    const bool is_open = file.fd >= 0 && inode_stat(&file);
    const bool ok = is_open && make_room(text, (uint64_t)file.info.st_size, err) &&
                    file_read(file.fd, text->data, text->length) == (ssize_t)text->length;
    if (!ok)
        error_set_errno(err, ERROR_IO, "cannot read it");
    file_release(&file.fd);
    return ok;
}

static bool add_scope(struct level *level, enum version version, const char *path,
                      const struct buffer *text, struct error *err)
{
    struct pattern_scope *scope = &level->own[version];
    struct strings lines = {0};

    scope->outer = level->outer ? level->outer->innermost[version] : NULL;
    scope->prefix_length = *path ? strlen(path) + 1 : 0;
    level->innermost[version] = text->length ? scope : scope->outer;
    const bool ok = text->length == 0 || (patterns_decode(buffer_span(text), &lines, err) &&
                                          patterns_new(&lines, &scope->patterns, err));
    strings_free(&lines);
    return ok;
}

bool ignores_enter(struct ignores *ignores, const char *path, int fd, const struct entry *saved,
                   struct error *err)
{
    struct level *level = calloc(1, sizeof *level);
    struct buffer texts[VERSIONS] = {0};

    if (!level)
        return fail_memory(err);
    level->outer = ignores->level;
    ignores->level = level;
    const bool ok = (!saved || read_saved(ignores->reader, saved, &texts[AS_SAVED], err)) &&
                    read_found(fd, &texts[AS_FOUND], err) &&
                    add_scope(level, AS_SAVED, path, &texts[AS_SAVED], err) &&
                    add_scope(level, AS_FOUND, path, &texts[AS_FOUND], err);
    if (!ok)
        error_prefix(err, "cannot tell from %s%s%s what to spare", path, *path ? "/" : "",
                     PATTERNS_FILE_NAME);
    buffer_free(&texts[AS_SAVED]);
    buffer_free(&texts[AS_FOUND]);
    return ok;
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
