#include "cmd/browser/marks.h"

#include <stdlib.h>

#include "base/file.h"
#include "src/rewrite/rules.h"

enum {
    MAX_NAMED_SOURCES = 8
};

/* What follows the subject's path in `path`, or NULL if that begins otherwise. */
static const char *rest_after(const struct subject *subject, const char *path)
{
    const char *directory = folder_path(subject->folder);
    const char *name = subject->lifeline->name;
    const size_t length = strlen(directory);

    if (length > 0 && (strncmp(path, directory, length) != 0 || path[length] != '/'))
        return NULL;
    path += length + (length > 0);
    return strncmp(path, name, strlen(name)) == 0 ? path + strlen(name) : NULL;
}

static struct mark *find(const struct marks *marks, const struct subject *subject)
{
    for (struct mark *mark = marks->items; mark && mark < marks->items + marks->count; mark++) {
        const char *rest = rest_after(subject, mark->path);
        if (rest && !*rest && mark->is_version == (subject->version != NULL) &&
            (!subject->version || mark->newest == subject->version->last))
            return mark;
    }
    return NULL;
}

bool marks_have(const struct marks *marks, const struct subject *subject)
{
    return find(marks, subject) != NULL;
}

bool marks_lie_within(const struct marks *marks, const struct subject *subject)
{
    for (size_t i = 0; !subject->version && i < marks->count; i++) {
        const char *rest = rest_after(subject, marks->items[i].path);
        if (rest && (!*rest || *rest == '/'))
            return true;
    }
    return false;
}

static void mark_free(struct mark *mark)
{
    free(mark->path);
    free(mark->holders);
}

static bool add(struct marks *marks, const struct series *series, const struct subject *subject,
                struct error *err)
{
    const struct stretch *version = subject->version;

    if (!array_reserve(&marks->items, &marks->capacity, marks->count + 1, sizeof *marks->items,
                       err))
        return false;
    struct mark *mark = &marks->items[marks->count];
    *mark = (struct mark){
        .path = folder_path_of(subject->folder, subject->lifeline),
        .is_version = version != NULL,
        .newest = version ? version->last : subject->lifeline->newest.last,
        .holders = version ? calloc(series->count, sizeof *mark->holders) : NULL,
    };
    if (!mark->path || (version && !mark->holders)) {
        mark_free(mark);
        return fail_memory(err);
    }
    for (const struct stretch *each = version; each; each = each->older)
        for (uint32_t i = each->first; i <= each->last; i++)
            mark->holders[i] = stretch_compare(each, version) == 0;
    marks->count++;
    return true;
}

bool marks_toggle(struct marks *marks, const struct series *series, const struct subject *subject,
                  struct error *err)
{
    struct mark *mark = find(marks, subject);

    if (!mark)
        return add(marks, series, subject, err);
    mark_free(mark);
    marks->count--;
    memmove(mark, mark + 1, (size_t)(marks->items + marks->count - mark) * sizeof *mark);
    return true;
}

void marks_free(struct marks *marks)
{
    for (size_t i = 0; i < marks->count; i++)
        mark_free(&marks->items[i]);
    free(marks->items);
    *marks = (struct marks){0};
}

/* NULL on failure. */
static struct strings *begin_order(struct orders *orders, const char *command, struct error *err)
{
    if (!array_reserve_zeroed(&orders->items, &orders->capacity, orders->count + 1,
                              sizeof *orders->items, err))
        return NULL;
    struct strings *words = &orders->items[orders->count++];
    return strings_add(words, command, err) ? words : NULL;
}

static bool add_id(struct strings *words, const struct snapshot *snapshot, struct error *err)
{
    return strings_add(words, object_name_short(&snapshot->id).text, err);
}

static bool add_path(struct strings *words, const struct series *series, const char *path,
                     struct error *err)
{
    char *absolute = path_join(series_newest(series)->root, path);
    const bool ok = absolute ? strings_add(words, absolute, err) : fail_memory(err);

    free(absolute);
    return ok;
}

static bool restore_from(const struct marks *marks, const struct series *series, size_t place,
                         bool is_in_place, struct orders *out, struct error *err)
{
    struct strings *words = NULL;

    for (size_t i = 0; i < marks->count; i++) {
        if (marks->items[i].newest != place)
            continue;
        if (!words && !((words = begin_order(out, "restore", err)) &&
                        add_id(words, series->snapshots[place], err)))
            return false;
        if (!add_path(words, series, marks->items[i].path, err))
            return false;
    }
    return !words || !is_in_place || strings_add(words, "--in-place", err);
}

/* Newest first, so that in place an old version wins over the directory that it lies in. */
bool orders_to_restore(const struct marks *marks, const struct series *series, bool is_in_place,
                       struct orders *out, struct error *err)
{
    for (size_t place = series->count; place-- > 0;)
        if (!restore_from(marks, series, place, is_in_place, out, err))
            return false;
    return true;
}

static bool add_exclude(struct strings *words, const struct series *series, const char *path,
                        struct error *err)
{
    char *absolute = path_join(series_newest(series)->root, path);
    struct buffer pattern = {0};

    pattern_put_path(&pattern, absolute ? absolute : "");
    const bool ok = (absolute || fail_memory(err)) && buffer_ok(&pattern, err) &&
                    strings_add(words, "--exclude", err) &&
                    strings_add_bytes(words, pattern.data, pattern.length, err);
    buffer_free(&pattern);
    free(absolute);
    return ok;
}

/* By its host and sources where those choose exactly the series, and else one by one. */
static bool name_series(struct strings *words, const struct series *series,
                        const struct catalog *catalog, struct error *err)
{
    const struct snapshot *newest = series_newest(series);
    const struct snapshot_filter filter = {.host = newest->host, .sources = &newest->sources};
    size_t matching = 0;
    bool ok = true;

    for (size_t i = 0; i < catalog->count; i++)
        matching += snapshot_matches(&catalog->snapshots[i], &filter);
    if (matching != series->count || newest->sources.count > MAX_NAMED_SOURCES) {
        for (size_t i = 0; ok && i < series->count; i++)
            ok = add_id(words, series->snapshots[i], err);
        return ok;
    }
    ok = strings_add(words, "--all", err) && strings_add(words, "--host", err) &&
         strings_add(words, newest->host, err);
    for (size_t i = 0; ok && i < newest->sources.count; i++)
        ok = strings_add(words, "--source", err) &&
             strings_add(words, newest->sources.items[i], err);
    return ok;
}

static bool remove_version(const struct mark *mark, const struct series *series, struct orders *out,
                           struct error *err)
{
    struct strings *words = begin_order(out, "rewrite", err);
    bool ok = words != NULL;

    for (size_t i = 0; ok && i < series->count; i++)
        ok = !mark->holders[i] || add_id(words, series->snapshots[i], err);
    return ok && add_exclude(words, series, mark->path, err);
}

/* A later order may name snapshots that an earlier one has rewritten, and gets their successors. */
bool orders_to_remove(const struct marks *marks, const struct series *series,
                      const struct catalog *catalog, struct orders *out, struct error *err)
{
    struct strings *words = NULL;

    for (size_t i = 0; i < marks->count; i++) {
        if (marks->items[i].is_version)
            continue;
        if (!words && !((words = begin_order(out, "rewrite", err)) &&
                        name_series(words, series, catalog, err)))
            return false;
        if (!add_exclude(words, series, marks->items[i].path, err))
            return false;
    }
    for (size_t i = 0; i < marks->count; i++)
        if (marks->items[i].is_version && !remove_version(&marks->items[i], series, out, err))
            return false;
    return true;
}

void orders_free(struct orders *orders)
{
    for (size_t i = 0; i < orders->count; i++)
        strings_free(&orders->items[i]);
    free(orders->items);
    *orders = (struct orders){0};
}
