/*
 * Borg records no sources. They are the items that lie below no other, and its recorded command
 * line tells whether each was given as an absolute path.
 */
#include <linux/fs.h>
#include <stdlib.h>

#include "src/archive/migrate/old_tool.h"
#include "src/backup/sources.h"
#include "src/snapshot/path.h"

/* With no lock it writes nothing. */
#define BORG(...) ARGUMENTS("borg", "--bypass-lock", __VA_ARGS__)

enum {
    MAX_SOURCES = 256, /* more came from a list of files, and count as their common directory */
    BSD_NO_DUMP = 1,
    BSD_IMMUTABLE = 2,
    BSD_APPEND = 4,
};

static bool list_snapshots(const struct old_repository *old, json_object **out, struct error *err)
{
    json_object *answer;
    const bool ok =
        program_read_one(BORG("list", "--json", "--format", "{hostname}{username}{command_line}",
                              "--", old->location),
                         &answer, err);

    *out = json_object_get(field(answer, "archives"));
    (void)json_object_put(answer);
    return ok && (json_object_is_type(*out, json_type_array) || fail_lacking("archives", err));
}

static bool describe(const json_object *item, struct old_snapshot *out, struct error *err)
{
    out->id = out->lasting[0] = field_text(item, "id", NULL);
    out->name = field_text(item, "name", NULL);
    out->host = field_text(item, "hostname", NULL);
    out->user = field_text(item, "username", NULL);
    return (out->name || fail_lacking("name", err)) && field_time(item, "start", &out->time, err) &&
           strings_add(&out->tags, out->name, err) &&
           field_texts(item, "command_line", &out->paths, err);
}

/* Borg would take a brace in the name for the start of a placeholder. */
static bool name_archive(const struct old_repository *old, const struct old_snapshot *snapshot,
                         struct buffer *out, struct error *err)
{
    buffer_printf(out, "%s::", old->location);
    for (const char *next = snapshot->name; *next; next++)
        buffer_printf(out, *next == '{' ? "{%c" : *next == '}' ? "}%c" : "%c", *next);
    return buffer_text(out) || fail_memory(err);
}

static enum entry_type type_of_letter(char letter)
{
    static const char letters[] = "?-dlcbps"; /* in the order of enum entry_type */
    const char *found = letter ? strchr(letters, letter) : NULL;

    return found ? (enum entry_type)(found - letters) : ENTRY_OMITTED;
}

static bool take_item(void *context, json_object *line, struct error *err)
{
    const char *path = field_text(line, "path", NULL);
    const uint64_t flags = field_number(line, "flags");

    if (!path)
        return fail_lacking("path", err);

    struct listed_item item = {
        .path = strcmp(path, ".") == 0 ? "" : path + strspn(path, "/"),
        .size = field_number(line, "size"),
        .type = type_of_letter(*field_text(line, "type", "")),
        .flags = (flags & BSD_NO_DUMP ? FS_NODUMP_FL : 0U) |
                 (flags & BSD_IMMUTABLE ? FS_IMMUTABLE_FL : 0U) |
                 (flags & BSD_APPEND ? FS_APPEND_FL : 0U),
        .is_broken = field(line, "healthy") && !json_object_get_boolean(field(line, "healthy")),
    };
    return field_time(line, "mtime", &item.mtime, err) && listing_add(context, &item, err);
}

static bool list_items(const struct old_repository *old, const struct old_snapshot *snapshot,
                       struct listing *out, struct error *err)
{
    struct buffer archive = {0};
    const bool ok = name_archive(old, snapshot, &archive, err) &&
                    program_read_all(BORG("list", "--json-lines", "--", buffer_text(&archive)),
                                     take_item, out, err);

    buffer_free(&archive);
    return ok;
}

struct search {
    const char *relative_to;
    const struct strings *words; /* of the command line */
    struct strings stored;       /* for each word: "/" and what Borg would store it as */
    struct strings tops;
    struct layout *layout;
};

/* Borg 1.4 stores only what follows a "/./". */
static bool note_stored_forms(struct search *search, struct error *err)
{
    for (size_t i = 0; i < search->words->count; i++) {
        const char *word = search->words->items[i];
        const char *cut = strstr(word, "/./");

        if (!sources_add_absolute(&search->stored, "/", cut ? cut + 1 : word, err))
            return false;
    }
    return true;
}

/* Gives the index of a word that names the item, an absolute one if there is one; or 0. */
static size_t find_word(const struct search *search, const char *path)
{
    size_t found = 0;

    for (size_t i = 2; i < search->words->count; i++) /* after "borg create" */
        if (strcmp(search->stored.items[i] + 1, path) == 0 &&
            strcmp(search->words->items[i - 1], "--stdin-name") != 0 &&
            (found == 0 || *search->words->items[i] == '/'))
            found = i;
    return found;
}

/* What no word names came from a file of patterns or paths, and is taken to be absolute. */
static bool add_source(struct search *search, const struct listed_item *item, struct error *err)
{
    const size_t index = find_word(search, item->path);
    const char *word = index ? search->words->items[index] : NULL;
    const char *stored = *item->path ? item->path : ".";
    const bool is_unknown = word && *word != '/' && !search->relative_to;
    struct strings source = {0};
    bool ok =
        word && !is_unknown
            ? sources_add_absolute(&source, search->relative_to, word, err)
            : sources_add_absolute(&source, is_unknown ? LAYOUT_UNKNOWN_BASE : "/", stored, err);

    search->layout->has_unknown_base |= is_unknown;
    ok = ok && layout_add(search->layout, source.items[0], item->path,
                          item->type == ENTRY_DIRECTORY, err);
    strings_free(&source);
    return ok;
}

static bool lies_within(const char *path, const char *top)
{
    return !*top || strcmp(path, top) == 0 || path_is_below(path, top, strlen(top));
}

/* As /home is in "-x / /home". A word after an option may be its value. */
static bool is_inner_source(const struct search *search, const struct listed_item *item)
{
    const size_t index = item->type == ENTRY_DIRECTORY ? find_word(search, item->path) : 0;

    return index && *search->words->items[index] == '/' && *search->words->items[index - 1] != '-';
}

static bool note_source(void *context, const struct listed_item *item, struct error *err)
{
    struct search *search = context;

    if (search->tops.count > MAX_SOURCES)
        return true;
    for (size_t i = search->tops.count; i-- > 0;)
        if (lies_within(item->path, search->tops.items[i]))
            return !is_inner_source(search, item) || add_source(search, item, err);
    return strings_add(&search->tops, item->path, err) && add_source(search, item, err);
}

/* Shortens the context, a path, until the item lies within it. */
static bool widen_to_hold(void *context, const struct listed_item *item, struct error *err)
{
    char *common = context;

    (void)err;
    while (!lies_within(item->path, common)) {
        char *slash = strrchr(common, '/');
        *(slash ? slash : common) = '\0';
    }
    return true;
}

static bool take_common_directory(struct search *search, struct listing *listing, struct error *err)
{
    const struct listed_item common = {.path = search->tops.items[0], .type = ENTRY_DIRECTORY};

    layout_free(search->layout);
    return listing_visit(listing, widen_to_hold, search->tops.items[0], err) &&
           add_source(search, &common, err);
}

static bool find_sources(const struct old_repository *old, const struct old_snapshot *snapshot,
                         struct listing *listing, struct layout *out, struct error *err)
{
    struct search search = {
        .relative_to = old->relative_to, .words = &snapshot->paths, .layout = out};
    const bool ok =
        note_stored_forms(&search, err) && listing_visit(listing, note_source, &search, err) &&
        (search.tops.count <= MAX_SOURCES || take_common_directory(&search, listing, err));

    layout_seal(out);
    strings_free(&search.stored);
    strings_free(&search.tops);
    return ok;
}

static bool start_export(const struct old_repository *old, const struct old_snapshot *snapshot,
                         struct process *out, struct error *err)
{
    struct buffer archive = {0};
    const bool ok = name_archive(old, snapshot, &archive, err) &&
                    program_start(BORG("export-tar", "--", buffer_text(&archive), "-"), out, err);

    buffer_free(&archive);
    return ok;
}

static bool measure(const struct old_repository *old, uint64_t *bytes, struct error *err)
{
    json_object *answer;
    bool ok = program_read_one(BORG("info", "--json", "--", old->location), &answer, err);
    const json_object *figures = field(field(answer, "cache"), "stats");

    ok = ok && (field(figures, "unique_csize") || fail_lacking("unique_csize", err));
    *bytes = field_number(figures, "unique_csize");
    (void)json_object_put(answer);
    return ok;
}

const struct old_tool borg_tool = {
    .name = "borg",
    .losses = "extended attributes, ACLs, holes, or times finer than a microsecond",
    .password_variables = ARGUMENTS("BORG_PASSPHRASE", "BORG_PASSCOMMAND"),
    .exports_specials = true,
    .stand_in = "?",
    .list_snapshots = list_snapshots,
    .describe = describe,
    .list_items = list_items,
    .find_sources = find_sources,
    .start_export = start_export,
    .measure = measure,
};
