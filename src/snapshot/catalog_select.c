/* Choosing a snapshot by what a user typed. */
#include <stdlib.h>
#include <strings.h>

#include "src/snapshot/catalog.h"

static bool holds_all(const struct strings *held, const struct strings *wanted)
{
    for (size_t i = 0; wanted && i < wanted->count; i++)
        if (!strings_contain(held, wanted->items[i]))
            return false;
    return true;
}

bool snapshot_matches(const struct snapshot *snapshot, const struct snapshot_filter *filter)
{
    return !filter || ((!filter->host || strcmp(filter->host, snapshot->host) == 0) &&
                       holds_all(&snapshot->tags, filter->tags) &&
                       holds_all(&snapshot->sources, filter->sources));
}

/* For messages. */
static const char *narrowing(const struct snapshot_filter *filter)
{
    const bool narrows = filter && (filter->host || (filter->tags && filter->tags->count) ||
                                    (filter->sources && filter->sources->count));

    return narrows ? " with that host, tag and source" : "";
}

static bool consists_of(const char *text, const char *characters)
{
    return *text && text[strspn(text, characters)] == '\0';
}

static bool has_prefix(const struct object_name *id, const char *prefix)
{
    return strncasecmp(object_name_text(id).text, prefix, strlen(prefix)) == 0;
}

static bool select_by_id(const struct catalog *catalog, const char *prefix,
                         const struct snapshot_filter *filter, const struct snapshot **out,
                         struct error *err)
{
    const struct snapshot *found = NULL;
    size_t count = 0;

    for (size_t i = 0; i < catalog->count; i++) {
        const struct snapshot *snapshot = &catalog->snapshots[i];

        if (has_prefix(&snapshot->id, prefix) && snapshot_matches(snapshot, filter)) {
            found = snapshot;
            count++;
        }
    }
    for (size_t i = 0; i < catalog->damaged.count; i++)
        count += has_prefix(&catalog->damaged.items[i], prefix);
    if (count == 0)
        return fail(err, ERROR_ABSENT, "there is no snapshot %s%s", prefix, narrowing(filter));
    if (count > 1)
        return fail(err, ERROR_USAGE, "%zu snapshots begin with %s; give more digits", count,
                    prefix);
    *out = found;
    return found || fail(err, ERROR_DAMAGED, "the record of snapshot %s is damaged", prefix);
}

/* The newest up to `until` but `passed_over`, or NULL. Counts the newer ones that fit. */
static const struct snapshot *find_newest(const struct catalog *catalog,
                                          const struct snapshot_filter *filter,
                                          struct timestamp until, size_t passed_over, size_t *count)
{
    *count = 0;
    for (size_t i = catalog->count; i-- > 0;) {
        const struct snapshot *snapshot = &catalog->snapshots[i];

        if (timestamp_compare(snapshot->time, until) > 0 || !snapshot_matches(snapshot, filter))
            continue;
        if (*count == passed_over)
            return snapshot;
        ++*count;
    }
    return NULL;
}

static bool select_latest(const struct catalog *catalog, const char *steps,
                          const struct snapshot_filter *filter, const struct snapshot **out,
                          struct error *err)
{
    const struct timestamp end_of_time = {INT64_MAX, UINT32_MAX};
    size_t count;

    *out = find_newest(catalog, filter, end_of_time, strtoul(steps, NULL, 10), &count);
    if (*out)
        return true;
    if (count > 0)
        return fail(err, ERROR_ABSENT, "there is no latest~%s: the oldest snapshot%s is latest~%zu",
                    steps, narrowing(filter), count - 1);
    if (catalog->damaged.count > 0)
        return fail(err, ERROR_DAMAGED, "there is no undamaged snapshot%s", narrowing(filter));
    return fail(err, ERROR_ABSENT, "there are no snapshots%s", narrowing(filter));
}

static bool select_by_time(const struct catalog *catalog, const char *choice,
                           const struct snapshot_filter *filter, const struct snapshot **out,
                           struct error *err)
{
    struct time_range range;
    size_t count;

    if (!time_parse(choice, &range, err))
        return false;
    *out = find_newest(catalog, filter, range.last, 0, &count);
    return *out ||
           fail(err, ERROR_ABSENT, "no snapshot%s is as old as %s", narrowing(filter), choice);
}

bool catalog_select(const struct catalog *catalog, const char *choice,
                    const struct snapshot_filter *filter, const struct snapshot **out,
                    struct error *err)
{
    static const char back[] = "latest~";
    static const char digits[] = "0123456789";

    *out = NULL;
    if (strcmp(choice, "latest") == 0)
        return select_latest(catalog, "0", filter, out, err);
    if (strncmp(choice, back, strlen(back)) == 0 && consists_of(choice + strlen(back), digits))
        return select_latest(catalog, choice + strlen(back), filter, out, err);
    if (consists_of(choice, "0123456789abcdefABCDEF"))
        return select_by_id(catalog, choice, filter, out, err);
    if (choice[strspn(choice, digits)] == '-')
        return select_by_time(catalog, choice, filter, out, err);
    return fail(err, ERROR_USAGE,
                "'%s' names no snapshot; give an ID, latest, latest~N or a date such as 2024-05-17",
                choice);
}
