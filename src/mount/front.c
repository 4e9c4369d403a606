#include "src/mount/front.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static const char ids_name[] = "ids";
static const char dates_name[] = "dates";
static const char up_to_ids[] = "../ids/";

struct shown_snapshot {
    struct object_name id; /* first, for object_name_compare */
    const struct snapshot *snapshot;
    bool shares_its_second;
    struct entry directory;
    struct entry date_link;
    char target[sizeof up_to_ids + sizeof(struct object_name_text)];
    char date[sizeof(struct time_text) + sizeof(struct object_name_text)];
};

struct front {
    const struct catalog *catalog;
    const struct snapshot_filter *filter;
    struct shown_snapshot *shown; /* by ID */
    size_t count;
    struct entry root;
    struct entry top[3];
    size_t top_count;
};

static struct entry made_up_entry(const char *name, const char *target, struct timestamp time)
{
    return (struct entry){
        .name = name,
        .type = target ? ENTRY_SYMLINK : ENTRY_DIRECTORY,
        .mode = target ? 0777 : 0555,
        .uid = getuid(),
        .gid = getgid(),
        .mtime = time,
        .target = target,
    };
}

static bool share_short_id(const struct shown_snapshot *left, const struct shown_snapshot *right)
{
    return memcmp(left->id.bytes, right->id.bytes, OBJECT_NAME_SHORT_DIGITS / 2) == 0;
}

static void name_snapshot(struct front *front, size_t index)
{
    struct shown_snapshot *shown = &front->shown[index];
    const bool needs_whole_id = (index > 0 && share_short_id(shown - 1, shown)) ||
                                (index + 1 < front->count && share_short_id(shown, shown + 1));
    const struct object_name_text id =
        needs_whole_id ? object_name_text(&shown->id) : object_name_short(&shown->id);
    struct time_text date = time_text_local(shown->snapshot->time.seconds);
    char *space = strchr(date.text, ' ');

    if (space)
        *space = 'T';
    (void)snprintf(shown->date, sizeof shown->date, "%s-%s", date.text, id.text);
    if (!shown->shares_its_second)
        shown->date[strlen(date.text)] = '\0';
    (void)snprintf(shown->target, sizeof shown->target, "%s%s", up_to_ids, id.text);
    shown->directory = shown->snapshot->tree.entry;
    shown->directory.name = shown->target + strlen(up_to_ids);
    shown->date_link = made_up_entry(shown->date, shown->target, shown->snapshot->time);
}

/* By their text, since the hour in which summer time ends comes twice. */
static int compare_dates(const void *left, const void *right)
{
    return strcmp(((const struct shown_snapshot *)left)->date,
                  ((const struct shown_snapshot *)right)->date);
}

static void name_snapshots(struct front *front)
{
    struct shown_snapshot *shown = front->shown;

    array_sort(shown, front->count, sizeof *shown, compare_dates);
    for (size_t i = 1; i < front->count; i++)
        if (compare_dates(&shown[i - 1], &shown[i]) == 0)
            shown[i - 1].shares_its_second = shown[i].shares_its_second = true;
    array_sort(shown, front->count, sizeof *shown, object_name_compare);
    for (size_t i = 0; i < front->count; i++)
        name_snapshot(front, i);
}

static const struct shown_snapshot *find_shown(const struct front *front,
                                               const struct snapshot *snapshot)
{
    return bsearch(&snapshot->id, front->shown, front->count, sizeof *front->shown,
                   object_name_compare);
}

static void make_top(struct front *front, const struct snapshot *latest)
{
    const struct timestamp time = latest ? latest->time : timestamp_now();

    front->root = made_up_entry("", NULL, time);
    front->top[front->top_count++] = made_up_entry(dates_name, NULL, time);
    front->top[front->top_count++] = made_up_entry(ids_name, NULL, time);
    if (latest)
        front->top[front->top_count++] =
            made_up_entry("latest", find_shown(front, latest)->target + strlen("../"), time);
}

bool front_new(const struct catalog *catalog, const struct snapshot_filter *filter,
               struct front **out, struct error *err)
{
    struct front *front = malloc(sizeof *front);
    struct shown_snapshot *shown = calloc(catalog->count + 1, sizeof *shown);
    const struct snapshot *latest = NULL;

    if (!front || !shown) {
        free(front);
        free(shown);
        return fail_memory(err);
    }
    *front = (struct front){.catalog = catalog, .filter = filter, .shown = shown};
    for (size_t i = 0; i < catalog->count; i++) {
        if (!snapshot_matches(&catalog->snapshots[i], filter))
            continue;
        latest = &catalog->snapshots[i];
        shown[front->count] = (struct shown_snapshot){.id = latest->id, .snapshot = latest};
        memcpy(shown[front->count++].date, time_text_local(latest->time.seconds).text,
               sizeof(struct time_text));
    }
    name_snapshots(front);
    make_top(front, latest);
    *out = front;
    return true;
}

void front_free(struct front *front)
{
    if (front)
        free(front->shown);
    free(front);
}

const struct entry *front_root(const struct front *front)
{
    return &front->root;
}

const struct entry *front_entry_at(const struct front *front, enum front_place directory,
                                   uint64_t index)
{
    if (directory == FRONT_ROOT)
        return index < front->top_count ? &front->top[index] : NULL;
    if (index >= front->count)
        return NULL;
    return directory == FRONT_IDS ? &front->shown[index].directory : &front->shown[index].date_link;
}

const struct entry *front_find(const struct front *front, enum front_place directory,
                               const char *name)
{
    const struct entry *entry;
    const struct snapshot *snapshot;
    struct error ignored = {0};

    if (directory == FRONT_IDS && strspn(name, "0123456789abcdef") > OBJECT_NAME_SHORT_DIGITS &&
        catalog_select(front->catalog, name, front->filter, &snapshot, &ignored))
        return &find_shown(front, snapshot)->directory;
    for (uint64_t i = 0; (entry = front_entry_at(front, directory, i)); i++)
        if (strcmp(entry->name, name) == 0)
            return entry;
    return NULL;
}

enum front_place front_place_of_child(enum front_place directory, const char *name)
{
    if (directory != FRONT_ROOT)
        return FRONT_NONE;
    if (strcmp(name, ids_name) == 0)
        return FRONT_IDS;
    return strcmp(name, dates_name) == 0 ? FRONT_DATES : FRONT_NONE;
}
