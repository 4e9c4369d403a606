/* restic records its sources as absolute paths, but its tree has them as they were typed. */
#include <stdlib.h>
#include <sys/stat.h>

#include "src/archive/migrate/old_tool.h"
#include "src/backup/sources.h"

/* With no lock it writes nothing. The empty file name overrules RESTIC_REPOSITORY_FILE. */
#define RESTIC(old, ...)                                                                           \
    ARGUMENTS("restic", "--no-lock", "--repository-file=", "--repo", (old)->location, __VA_ARGS__)

static bool list_snapshots(const struct old_repository *old, json_object **out, struct error *err)
{
    return program_read_one(RESTIC(old, "snapshots", "--json"), out, err) &&
           (json_object_is_type(*out, json_type_array) || !*out || fail_lacking("snapshots", err));
}

/* C:\Users lies in the tree as /C/Users. */
static void convert_windows_path(char *path)
{
    if (path[0] == '/' || path[1] != ':')
        return;
    path[1] = path[0];
    path[0] = '/';
    for (char *backslash = path; (backslash = strchr(backslash, '\\'));)
        *backslash = '/';
}

static bool describe(const json_object *item, struct old_snapshot *out, struct error *err)
{
    struct strings given = {0};

    out->id = field_text(item, "id", NULL);
    out->name = field_text(item, "short_id", out->id);
    out->lasting[0] = field_text(item, "original", out->id);
    out->lasting[1] = field_text(item, "tree", NULL);
    out->host = field_text(item, "hostname", NULL);
    out->user = field_text(item, "username", NULL);

    bool ok = field_time(item, "time", &out->time, err) &&
              field_texts(item, "tags", &out->tags, err) && field_texts(item, "paths", &given, err);
    for (size_t i = 0; ok && i < given.count; i++) {
        convert_windows_path(given.items[i]);
        ok = sources_add_absolute(&out->paths, "/", given.items[i], err);
    }
    strings_free(&given);
    return ok;
}

static enum entry_type type_named(const char *name)
{
    static const char *const names[] = {
        [ENTRY_FILE] = "file",        [ENTRY_DIRECTORY] = "dir",
        [ENTRY_SYMLINK] = "symlink",  [ENTRY_CHARACTER_DEVICE] = "chardev",
        [ENTRY_BLOCK_DEVICE] = "dev", [ENTRY_FIFO] = "fifo",
        [ENTRY_SOCKET] = "socket",
    };

    for (size_t type = ENTRY_FILE; type < COUNT_OF(names); type++)
        if (strcmp(name, names[type]) == 0)
            return (enum entry_type)type;
    return ENTRY_OMITTED;
}

static bool take_node(void *context, json_object *node, struct error *err)
{
    const char *path = field_text(node, "path", NULL);

    if (!path) /* the snapshot's own line */
        return true;
    if (!field_text(node, "type", NULL))
        return fail_lacking("type", err);

    struct listed_item item = {
        .path = path + strspn(path, "/"),
        .size = field_number(node, "size"),
        .type = type_named(field_text(node, "type", "")),
        .mode = (uint32_t)field_number(node, "mode") & ACCESSPERMS,
        .uid = (uint32_t)field_number(node, "uid"),
        .gid = (uint32_t)field_number(node, "gid"),
    };
    return field_time(node, "mtime", &item.mtime, err) && listing_add(context, &item, err);
}

static bool list_items(const struct old_repository *old, const struct old_snapshot *snapshot,
                       struct listing *out, struct error *err)
{
    return program_read_all(RESTIC(old, "ls", "--json", snapshot->id), take_node, out, err);
}

/* An end of a source's path, which it may be stored under. */
struct ending {
    const char *text;
    enum entry_type type; /* ENTRY_OMITTED unless the tree has it */
};

struct search {
    const struct strings *sources;
    struct ending *endings; /* sorted and distinct */
    size_t count;
    struct layout *layout;
    bool has_strays; /* items that belong to no source */
};

static int compare_endings(const void *left, const void *right)
{
    return strcmp(((const struct ending *)left)->text, ((const struct ending *)right)->text);
}

static struct ending *find_ending(const struct search *search, const char *text)
{
    const struct ending key = {.text = text};

    return bsearch(&key, search->endings, search->count, sizeof key, compare_endings);
}

static bool gather_endings(struct search *search, struct error *err)
{
    size_t capacity = 0;
    size_t count = 0;

    for (size_t i = 0; i < search->sources->count; i++) {
        for (const char *slash = search->sources->items[i]; slash; slash = strchr(slash + 1, '/')) {
            if (!array_reserve(&search->endings, &capacity, count + 1, sizeof *search->endings,
                               err))
                return false;
            search->endings[count++] = (struct ending){slash + 1, ENTRY_OMITTED};
        }
    }
    array_sort(search->endings, count, sizeof *search->endings, compare_endings);
    for (size_t i = 0; i < count; i++)
        if (i == 0 ||
            compare_endings(&search->endings[search->count - 1], &search->endings[i]) != 0)
            search->endings[search->count++] = search->endings[i];
    return true;
}

static bool note_ending(void *context, const struct listed_item *item, struct error *err)
{
    struct ending *ending = find_ending(context, item->path);

    (void)err;
    if (ending)
        ending->type = item->type;
    return true;
}

/* The longest that the tree has. Its text is NULL if there is none. */
static struct ending stored_ending(const struct search *search, const char *source)
{
    for (const char *slash = source; slash; slash = strchr(slash + 1, '/')) {
        const struct ending *ending = find_ending(search, slash + 1);

        if (ending->type != ENTRY_OMITTED)
            return *ending;
    }
    return (struct ending){0};
}

/* `top` is the source that was given as ".", whose entries are the tree's first level; or NULL. */
static bool lay_out(const struct search *search, const char *top, struct error *err)
{
    layout_free(search->layout);
    for (size_t i = 0; i < search->sources->count; i++) {
        const char *source = search->sources->items[i];
        const struct ending stored =
            source == top ? (struct ending){"", ENTRY_DIRECTORY} : stored_ending(search, source);

        if (!layout_add(search->layout, source, stored.text, stored.type == ENTRY_DIRECTORY, err))
            return false;
    }
    layout_seal(search->layout);
    return true;
}

static bool note_stray(void *context, const struct listed_item *item, struct error *err)
{
    struct search *search = context;

    (void)err;
    search->has_strays |= !layout_base_of(search->layout, item->path);
    return true;
}

/* "." may hold something of its own name, so the shortest ending is the least convincing. */
static const char *likeliest_top(const struct search *search)
{
    const char *top = NULL;
    size_t shortest = SIZE_MAX;

    for (size_t i = 0; i < search->sources->count; i++) {
        const char *source = search->sources->items[i];
        const char *stored = stored_ending(search, source).text;
        const size_t length = stored ? strlen(stored) : 0;
        const size_t weight =
            stored == NULL || strcmp(stored, source + 1) != 0 ? length : SIZE_MAX - 1;

        if (weight < shortest) {
            shortest = weight;
            top = source;
        }
    }
    return top;
}

static bool find_sources(const struct old_repository *old, const struct old_snapshot *snapshot,
                         struct listing *listing, struct layout *out, struct error *err)
{
    struct search search = {.sources = &snapshot->paths, .layout = out};
    const bool ok =
        (snapshot->paths.count > 0 || fail_lacking("paths", err)) && gather_endings(&search, err) &&
        listing_visit(listing, note_ending, &search, err) && lay_out(&search, NULL, err) &&
        listing_visit(listing, note_stray, &search, err) &&
        ((!search.has_strays && out->place_count > 0) ||
         lay_out(&search, likeliest_top(&search), err));

    (void)old;
    free(search.endings);
    return ok;
}

static bool start_export(const struct old_repository *old, const struct old_snapshot *snapshot,
                         struct process *out, struct error *err)
{
    return program_start(RESTIC(old, "dump", "--quiet", "--archive", "tar", snapshot->id, "/"), out,
                         err);
}

static bool measure(const struct old_repository *old, uint64_t *bytes, struct error *err)
{
    json_object *figures;
    const bool ok =
        program_read_one(RESTIC(old, "stats", "--mode", "raw-data", "--json"), &figures, err) &&
        (field(figures, "total_size") || fail_lacking("total_size", err));

    *bytes = field_number(figures, "total_size");
    (void)json_object_put(figures);
    return ok;
}

const struct old_tool restic_tool = {
    .name = "restic",
    .losses = "devices, holes, or which files were hard links",
    .password_variables =
        ARGUMENTS("RESTIC_PASSWORD", "RESTIC_PASSWORD_FILE", "RESTIC_PASSWORD_COMMAND"),
    .stand_in = "\xef\xbf\xbd",
    .list_snapshots = list_snapshots,
    .describe = describe,
    .list_items = list_items,
    .find_sources = find_sources,
    .start_export = start_export,
    .measure = measure,
};
