/* Choosing a snapshot by what a user typed. */
#include <stdlib.h>
#include <strings.h>

#include "base/suggest.h"
#include "base/units.h"
#include "src/snapshot/catalog.h"

#define DIGITS "0123456789"
#define HEX_DIGITS DIGITS "abcdefABCDEF"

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

bool catalog_choice_is_id(const char *choice, const struct object_name *id)
{
    return *choice && strncasecmp(object_name_text(id).text, choice, strlen(choice)) == 0;
}

static bool select_by_id(const struct catalog *catalog, const char *prefix,
                         const struct snapshot_filter *filter, const struct snapshot **out,
                         struct error *err)
{
    const struct snapshot *found = NULL;
    size_t count = 0;

    for (size_t i = 0; i < catalog->count; i++) {
        const struct snapshot *snapshot = &catalog->snapshots[i];

        if (catalog_choice_is_id(prefix, &snapshot->id) && snapshot_matches(snapshot, filter)) {
            found = snapshot;
            count++;
        }
    }
    for (size_t i = 0; i < catalog->damaged.count; i++)
        count += catalog_choice_is_id(prefix, &catalog->damaged.items[i]);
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

static bool select_latest(const struct catalog *catalog, size_t steps,
                          const struct snapshot_filter *filter, const struct snapshot **out,
                          struct error *err)
{
    const struct timestamp end_of_time = {INT64_MAX, UINT32_MAX};
    size_t count;

    *out = find_newest(catalog, filter, end_of_time, steps, &count);
    if (*out)
        return true;
    if (count > 0)
        return fail(err, ERROR_ABSENT,
                    "there is no latest~%zu: the oldest snapshot%s is latest~%zu", steps,
                    narrowing(filter), count - 1);
    if (catalog->damaged.count > 0)
        return fail(err, ERROR_DAMAGED, "there is no undamaged snapshot%s", narrowing(filter));
    return fail(err, ERROR_ABSENT, "there are no snapshots%s", narrowing(filter));
}

static bool select_oldest(const struct catalog *catalog, const struct snapshot_filter *filter,
                          const struct snapshot **out, struct error *err)
{
    for (size_t i = 0; !*out && i < catalog->count; i++)
        if (snapshot_matches(&catalog->snapshots[i], filter))
            *out = &catalog->snapshots[i];
    return *out || select_latest(catalog, 0, filter, out, err);
}

static bool select_by_time(const struct catalog *catalog, const char *choice,
                           struct timestamp until, const struct snapshot_filter *filter,
                           const struct snapshot **out, struct error *err)
{
    size_t count;

    *out = find_newest(catalog, filter, until, 0, &count);
    return *out ||
           fail(err, ERROR_ABSENT, "no snapshot%s is as old as %s", narrowing(filter), choice);
}

/* Reads "~N", or as in git "^" for one step. A bare "~" is "~$N" with the variable unset. */
static bool read_steps(const char *text, size_t *steps)
{
    const size_t marks = strspn(text, "^");

    *steps = text[marks] ? strtoul(text + 1, NULL, 10) : marks;
    return !text[marks] || (*text == '~' && text[1] && !text[1 + strspn(text + 1, DIGITS)]);
}

static bool read_latest(const char *choice, size_t *steps)
{
    static const char *const names[] = {"latest", "last", "newest", "HEAD"};
    const size_t length = strcspn(choice, "~^-");
    const char *rest = choice + length;

    *steps = 1;
    if (strcasecmp(choice, "previous") == 0)
        return true;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (strlen(names[i]) != length || strncasecmp(choice, names[i], length) != 0)
            continue;
        if (*rest != '-')
            return read_steps(rest, steps);
        *steps = strtoul(rest + 1, NULL, 10);
        return rest[1] && !rest[1 + strspn(rest + 1, DIGITS)];
    }
    return false;
}

bool catalog_choice_is_latest(const char *choice)
{
    size_t steps;

    return read_latest(choice, &steps);
}

bool catalog_choice_misses_day(const char *choice, const struct snapshot *chosen)
{
    struct error ignored = {0};
    struct time_range range;

    return !catalog_choice_is_id(choice, &chosen->id) && time_parse(choice, &range, &ignored) &&
           chosen->time.seconds < range.first.seconds &&
           strncmp(time_text_local(chosen->time.seconds).text,
                   time_text_local(range.first.seconds).text, strlen("2024-05-17")) != 0;
}

/* "ID~N" goes back in the series of that ID. */
static bool select_before_id(const struct catalog *catalog, const char *choice, size_t steps,
                             const struct snapshot_filter *filter, const struct snapshot **out,
                             struct error *err)
{
    struct object_name_text prefix = {""};
    const struct snapshot *start;

    memcpy(prefix.text, choice, MIN(strspn(choice, HEX_DIGITS), sizeof prefix.text - 1));
    if (!select_by_id(catalog, prefix.text, filter, &start, err))
        return false;
    for (const struct snapshot *each = start + 1; !*out && each-- > catalog->snapshots;)
        if (snapshot_matches(each, filter) && snapshot_compare_series(each, start) == 0 &&
            steps-- == 0)
            *out = each;
    return *out || fail(err, ERROR_ABSENT, "there is no %s: its series is shorter", choice);
}

/* Names the form that was probably meant. `as_time` is why it is no date. */
static bool refuse(const char *choice, const struct error *as_time, struct error *err)
{
    struct suggestion suggestion = {.typed = choice};
    struct error ignored = {0};
    const size_t name_length = strcspn(choice, ":/");
    uint64_t seconds;

    if (strstr(choice, "::"))
        return fail(err, ERROR_USAGE,
                    "'%s' names no snapshot; give the repository with --repo, and then an ID, "
                    "latest or a date",
                    choice);
    if (choice[name_length] && (strncmp(choice, "latest", strlen("latest")) == 0 ||
                                strspn(choice, HEX_DIGITS) >= OBJECT_NAME_SHORT_DIGITS))
        return fail(err, ERROR_USAGE,
                    "'%s' names no snapshot; give the path as an operand of its own: %.*s %s",
                    choice, (int)name_length, choice, choice + name_length + 1);
    if (age_parse(choice, &seconds, &ignored))
        return fail(err, ERROR_USAGE, "'%s' names no snapshot; did you mean '%s ago'?", choice,
                    choice);
    if (strspn(choice, DIGITS) > 0)
        return fail_with(err, as_time);
    suggestion_offer(&suggestion, "latest");
    if (suggestion.best && suggestion.cost <= 2)
        return fail(err, ERROR_USAGE, "'%s' names no snapshot; did you mean 'latest'?", choice);
    return fail(err, ERROR_USAGE,
                "'%s' names no snapshot; give an ID, latest, latest~N or a date such as 2024-05-17",
                choice);
}

bool catalog_select(const struct catalog *catalog, const char *choice,
                    const struct snapshot_filter *filter, const struct snapshot **out,
                    struct error *err)
{
    const size_t digits = strspn(choice, HEX_DIGITS);
    struct error as_time = {0};
    struct error as_id = {0};
    struct time_range range;
    size_t steps;

    *out = NULL;
    if (read_latest(choice, &steps))
        return select_latest(catalog, steps, filter, out, err);
    if (strcasecmp(choice, "oldest") == 0 || strcasecmp(choice, "first") == 0)
        return select_oldest(catalog, filter, out, err);
    if (digits > 0 && choice[digits] && read_steps(choice + digits, &steps))
        return select_before_id(catalog, choice, steps, filter, out, err);

    const bool is_time = time_parse(choice, &range, &as_time);
    if (digits > 0 && !choice[digits]) {
        if (select_by_id(catalog, choice, filter, out, &as_id))
            return true;
        /* 20240517 may also be the ID of a snapshot that is gone, as 56780517 surely is. */
        if (!is_time || as_id.code != ERROR_ABSENT || range.first.seconds > timestamp_now().seconds)
            return fail_with(err, &as_id);
    }
    return is_time ? select_by_time(catalog, choice, range.last, filter, out, err)
                   : refuse(choice, &as_time, err);
}
