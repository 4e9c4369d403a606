#include "src/snapshot/snapshot.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "store/maintenance.h"
#include "store/records.h"

void snapshot_free(struct snapshot *snapshot)
{
    free(snapshot->host);
    free(snapshot->user);
    free(snapshot->root);
    strings_free(&snapshot->sources);
    strings_free(&snapshot->tags);
    strings_free(&snapshot->excludes);
    strings_free(&snapshot->exclude_markers);
    strings_free(&snapshot->mounts);
    strings_free(&snapshot->warnings);
    owned_entry_free(&snapshot->tree);
    *snapshot = (struct snapshot){0};
}

struct object_name snapshot_identity(const struct snapshot *snapshot)
{
    const struct object_name none = {0};

    return object_name_compare(&snapshot->origin, &none) != 0 ? snapshot->origin : snapshot->id;
}

bool snapshot_warn(struct snapshot *snapshot, const struct observer *observer, struct error *err,
                   const char *format, ...)
{
    va_list arguments;
    char *text;

    va_start(arguments, format);
    const int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length < 0)
        return fail_memory(err);
    observer_notice(observer, NOTICE_WARNING, "%s", text);

    /* Cut short, so that no names can make the record too large to store. */
    const bool ok =
        snapshot->warnings.count >= SNAPSHOT_MAX_WARNINGS ||
        strings_add_bytes(&snapshot->warnings, text, MIN((size_t)length, 16 * KIB), err);
    free(text);
    return ok;
}

bool snapshot_load(struct store *store, const struct object_name *id, struct snapshot *out,
                   struct error *err)
{
    const struct object_name name = *id;
    struct buffer record = {0};

    *out = (struct snapshot){0};
    bool ok = store_record_read(store, &name, &record, err);
    if (ok && !snapshot_decode(buffer_span(&record), out, err)) {
        error_prefix(err, "cannot read snapshot %s", object_name_short(&name).text);
        ok = false;
    }
    if (ok)
        out->id = name;
    buffer_free(&record);
    return ok;
}

/* Success promises a snapshot that can be restored, so its record must be one that loads. */
static bool reads_back(struct span record, struct error *err)
{
    struct snapshot copy;
    struct error cause = {0};

    if (snapshot_decode(record, &copy, &cause)) {
        snapshot_free(&copy);
        return true;
    }
    return fail(err, cause.code == ERROR_DAMAGED ? ERROR_FAILED : cause.code,
                "cannot save the snapshot: %s", cause.message);
}

bool snapshot_mind_damage(struct snapshot *snapshot, struct store *store, struct error *err)
{
    bool has_met;

    if (!store_has_met_damage(store, &has_met, err))
        return false;
    snapshot->counts.errors += has_met;
    return !has_met ||
           snapshot_warn(snapshot, store_observer(store), err,
                         "the repository is damaged, and this snapshot may rely on that data; back "
                         "up again, which stores it anew, and run 'dedupbak repair'");
}

bool snapshot_commit(struct snapshot *snapshot, struct store_writer *writer, struct error *err)
{
    struct buffer record = {0};

    if (!store_writer_flush(writer, err))
        return false;
    snapshot->counts.written = store_writer_counts(writer);

    const bool ok = snapshot_encode(snapshot, &record, err) &&
                    reads_back(buffer_span(&record), err) &&
                    store_writer_commit(writer, buffer_span(&record), &snapshot->id, err);
    buffer_free(&record);
    return ok;
}

int snapshot_compare_lists(const struct strings *left, const struct strings *right)
{
    /* In a catalog, equal lists are one. */
    const size_t shared = left->items == right->items ? 0 : MIN(left->count, right->count);
    int order = 0;

    for (size_t i = 0; order == 0 && i < shared; i++)
        order = strcmp(left->items[i], right->items[i]);
    return order ? order : COMPARE(left->count, right->count);
}

int snapshot_compare_series(const struct snapshot *left, const struct snapshot *right)
{
    const int order = strcmp(left->host, right->host);

    return order ? order : snapshot_compare_lists(&left->sources, &right->sources);
}

/*
 * Leaves the names of a path with one slash between them, and resolves "." and "..". False if that
 * leads above its start.
 */
static bool normalize(char *path)
{
    size_t kept = 0;

    for (const char *name = path + strspn(path, "/"); *name; name += strspn(name, "/")) {
        const size_t length = strcspn(name, "/");

        if (length == 2 && name[0] == '.' && name[1] == '.') {
            if (kept == 0)
                return false;
            while (--kept > 0 && path[kept] != '/')
                ;
        } else if (length != 1 || name[0] != '.') {
            if (kept > 0)
                path[kept++] = '/';
            memmove(path + kept, name, length);
            kept += length;
        }
        name += length;
    }
    path[kept] = '\0';
    return true;
}

/* Takes an absolute `root` off the front of a normalized path. */
static bool strip_root(char *path, const char *root)
{
    const char *rest = path;

    for (root += strspn(root, "/"); *root; root += strspn(root, "/")) {
        const size_t length = strcspn(root, "/");

        if (strcspn(rest, "/") != length || memcmp(rest, root, length) != 0)
            return false;
        rest += length + (rest[length] == '/');
        root += length;
    }
    memmove(path, rest, strlen(rest) + 1);
    return true;
}

bool snapshot_resolve_path(const struct snapshot *snapshot, const char *path, char **out,
                           struct error *err)
{
    *out = strdup(path);
    if (!*out)
        return fail_memory(err);
    if (normalize(*out) && (path[0] != '/' || strip_root(*out, snapshot->root)))
        return true;
    free(*out);
    *out = NULL;
    return fail(err, ERROR_ABSENT, "'%s' lies outside snapshot %s, whose root is '%s'", path,
                object_name_short(&snapshot->id).text, snapshot->root);
}
