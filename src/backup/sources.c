#include "src/backup/sources.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "src/live/file.h"
#include "src/snapshot/path.h"

void sources_free(struct sources *sources)
{
    free(sources->root);
    strings_free(&sources->paths);
}

/* A ".." undoes the name before it, unless that is a symlink: then it leads from the target. */
static bool go_up(struct buffer *path, struct error *err)
{
    const char *text = buffer_text(path);
    struct stat info;

    if (text && lstat(text, &info) == 0 && S_ISLNK(info.st_mode)) {
        char *real = realpath(text, NULL);
        if (!real)
            return fail_errno(err, ERROR_SOURCE, "cannot follow %s", text);
        buffer_reset(path);
        buffer_put_text(path, real);
        free(real);
    }
    while (path->length > 0 && path->data[--path->length] != '/')
        continue;
    return buffer_ok(path, err);
}

static bool append_components(struct buffer *path, const char *rest, struct error *err)
{
    while (*rest) {
        const size_t length = strcspn(rest, "/");
        if (length == 2 && strncmp(rest, "..", 2) == 0) {
            if (!go_up(path, err))
                return false;
        } else if (length > 1 || (length == 1 && *rest != '.')) {
            buffer_put_u8(path, '/');
            buffer_put(path, rest, length);
        }
        rest += length + (rest[length] == '/');
    }
    return true;
}

bool sources_add_absolute(struct strings *list, const char *base, const char *given,
                          struct error *err)
{
    struct buffer path = {0};
    char *current = *given == '/' || base ? NULL : getcwd(NULL, 0);
    bool ok = *given || fail(err, ERROR_USAGE, "a path is empty");

    if (ok && *given != '/')
        ok = base || current ? append_components(&path, base ? base : current, err)
                             : fail_errno(err, ERROR_SOURCE, "cannot find the current directory");
    ok = ok && append_components(&path, given, err);
    if (path.length == 0)
        buffer_put_u8(&path, '/');
    ok = ok && buffer_ok(&path, err) && strings_add_bytes(list, path.data, path.length, err);
    buffer_free(&path);
    free(current);
    return ok;
}

/* Among several sources, one that cannot be read is only warned of, when the walk meets it. */
static bool check_sources(struct sources *sources, bool skip_missing, struct error *err)
{
    struct live_status status = {0};
    struct error missing = {0};
    size_t found = 0;

    for (size_t i = 0; i < sources->paths.count; i++) {
        if (live_stat(AT_FDCWD, sources->paths.items[i], true, &status))
            found++;
        else
            error_set_errno(&missing, ERROR_SOURCE, "cannot back up %s", sources->paths.items[i]);
    }
    if (found < (skip_missing ? 1 : sources->paths.count))
        return fail_with(err, &missing);
    if (sources->paths.count > 1)
        return true;
    sources->is_one_file = !S_ISDIR(status.mode);
    if (S_ISFIFO(status.mode))
        return fail(err, ERROR_USAGE, "%s is a pipe; to save what comes through it, use --stdin",
                    sources->paths.items[0]);
    if (sources->is_one_file)
        return true;

    int fd = live_open(AT_FDCWD, sources->paths.items[0], true, O_DIRECTORY);
    if (fd < 0)
        return fail_errno(err, ERROR_SOURCE, "cannot back up %s", sources->paths.items[0]);
    file_release(&fd);
    return true;
}

static bool ends_component(char byte)
{
    return byte == '/' || byte == '\0';
}

bool sources_find_root(const struct strings *paths, bool is_one_file, char **out, struct error *err)
{
    const char *first = paths->items[0];
    size_t length = is_one_file ? (size_t)(strrchr(first, '/') - first) : strlen(first);

    for (size_t i = 1; i < paths->count; i++) {
        const char *other = paths->items[i];
        while (length > 0 && !(strncmp(first, other, length) == 0 &&
                               ends_component(first[length]) && ends_component(other[length])))
            length--;
    }
    *out = strndup(first, MAX(length, 1));
    return *out || fail_memory(err);
}

static bool record_sources(const struct sources *sources, const char *as, struct snapshot *snapshot,
                           struct error *err)
{
    struct strings top = {0};
    const char *real_top = sources->is_one_file ? sources->paths.items[0] : sources->root;
    bool ok = sources_add_absolute(&top, NULL, as ? as : real_top, err);

    if (ok && sources->is_one_file && strcmp(top.items[0], "/") == 0)
        ok = fail(err, ERROR_USAGE, "a file cannot be saved under the name /");
    for (size_t i = 0; ok && i < sources->paths.count; i++) {
        const char *below = path_below(real_top, sources->paths.items[i]);
        ok = sources_add_absolute(&snapshot->sources, top.items[0], *below ? below : ".", err);
    }
    ok = ok && sources_find_root(&top, sources->is_one_file, &snapshot->root, err);
    strings_free(&top);
    return ok;
}

static bool resolve_paths(const struct backup_options *options, struct sources *out,
                          struct error *err)
{
    const struct strings *given = options->paths;

    if (!given || given->count == 0)
        return fail(err, ERROR_USAGE, "there is nothing to back up: no path was given");
    for (size_t i = 0; i < given->count; i++)
        if (!sources_add_absolute(&out->paths, NULL, given->items[i], err))
            return false;
    strings_sort_distinct(&out->paths);
    return check_sources(out, options->skip_missing, err);
}

static bool resolve_stream(const char *name, struct sources *out, struct error *err)
{
    out->is_one_file = true;
    if (!sources_add_absolute(&out->paths, "/", name, err))
        return false;
    return entry_name_is_valid(strrchr(out->paths.items[0], '/') + 1) ||
           fail(err, ERROR_USAGE, "%s is no name for a file", name);
}

bool sources_resolve(const struct backup_options *options, struct sources *out,
                     struct snapshot *snapshot, struct error *err)
{
    return (options->stream_name ? resolve_stream(options->stream_name, out, err)
                                 : resolve_paths(options, out, err)) &&
           sources_find_root(&out->paths, out->is_one_file, &out->root, err) &&
           record_sources(out, options->as, snapshot, err);
}
