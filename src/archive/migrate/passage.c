/* The export is read beside the listing, item for item. */
#include "src/archive/migrate/passage.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <sys/utsname.h>

#include "src/archive/import/member_path.h"
#include "src/backup/sources.h"
#include "src/snapshot/path.h"

struct crossing {
    struct passage *passage;
    struct importer *importer;
    struct archive_entry *own_header; /* for what the export does not have */
    struct buffer name;
    struct buffer path;
};

/* A source whose name the JSON could not give is recorded as the directory above that name. */
static bool add_source(struct passage *passage, const char *source, bool *is_cut, struct error *err)
{
    const char *lost = strstr(source, passage->old->tool->stand_in);
    const char *end = lost ? memrchr(source, '/', (size_t)(lost - source)) : strchr(source, '\0');

    *is_cut |= lost != NULL;
    return strings_add_bytes(&passage->snapshot->sources, source, (size_t)MAX(end - source, 1),
                             err);
}

bool passage_survey(struct passage *passage, struct error *err)
{
    const struct old_tool *tool = passage->old->tool;
    const struct layout *layout = &passage->layout;
    struct snapshot *snapshot = passage->snapshot;
    bool is_cut = false;

    if (!tool->list_items(passage->old, passage->original, &passage->listing, err) ||
        !tool->find_sources(passage->old, passage->original, &passage->listing, &passage->layout,
                            err))
        return false;
    if (layout->sources.count == 0)
        return fail(err, ERROR_ABSENT, "it holds nothing");
    for (size_t i = 0; i < layout->sources.count; i++)
        if (!add_source(passage, layout->sources.items[i], &is_cut, err))
            return false;
    strings_sort_distinct(&snapshot->sources);
    return sources_find_root(&snapshot->sources,
                             layout->sources.count == 1 && layout->has_file_source && !is_cut,
                             &snapshot->root, err) &&
           snapshot_check_room(snapshot, err);
}

/* From the root. NULL for what lies outside it, as the directories above it do. */
static const char *from_root(const struct crossing *crossing, const char *absolute)
{
    const char *root = crossing->passage->snapshot->root;

    if (strcmp(absolute, root) == 0)
        return ".";
    return strcmp(root, "/") == 0 || path_is_below(absolute, root, strlen(root))
               ? path_below(root, absolute)
               : NULL;
}

/* `listed` tells the source, and `name` has the exact bytes. The result lasts until the next. */
static bool place(struct crossing *crossing, const char *listed, const char *name, const char **out,
                  struct error *err)
{
    const char *base = layout_base_of(&crossing->passage->layout, listed);

    if (!base)
        return fail(err, ERROR_SOURCE, "%s belongs to none of its sources", name);
    buffer_reset(&crossing->path);
    buffer_printf(&crossing->path, "%s%s%s", base, *name || !*base ? "/" : "", name);
    if (!buffer_text(&crossing->path))
        return fail_memory(err);
    *out = from_root(crossing, buffer_text(&crossing->path));
    return true;
}

static bool take_own(struct crossing *crossing, const char *path, const struct listed_item *item,
                     struct error *err)
{
    struct archive_entry *header = archive_entry_clear(crossing->own_header);

    archive_entry_copy_pathname(header, path);
    archive_entry_set_mode(header, entry_type_mode(item->type) | item->mode);
    archive_entry_set_uid(header, item->uid);
    archive_entry_set_gid(header, item->gid);
    archive_entry_set_mtime(header, item->mtime.seconds, item->mtime.nanoseconds);
    return importer_take(crossing->importer, &(struct input_member){.header = header}, err);
}

/*
 * Neither tool need have saved the directories that lead to a source. Left to take the owner of
 * what is below them, they would give /var away in a restore. Where the export has one, that
 * replaces it.
 */
static bool take_directories(struct crossing *crossing, struct error *err)
{
    const struct snapshot *snapshot = crossing->passage->snapshot;
    const struct strings *directories = &crossing->passage->layout.directories;
    struct utsname system;
    const bool is_this_host = uname(&system) == 0 && strcmp(system.nodename, snapshot->host) == 0;

    for (size_t i = 0; i < directories->count; i++) {
        const char *absolute = directories->items[i];
        const char *path = from_root(crossing, absolute);
        struct stat info;

        if (!path || strstr(path, crossing->passage->old->tool->stand_in))
            continue;
        if (!is_this_host || stat(absolute, &info) != 0 || !S_ISDIR(info.st_mode)) {
            if (strcmp(snapshot->user, "root") != 0)
                continue;
            info = (struct stat){.st_mode = 0755};
        }

        const struct listed_item item = {
            .type = ENTRY_DIRECTORY,
            .mode = info.st_mode & ENTRY_MODE_BITS,
            .uid = info.st_uid,
            .gid = info.st_gid,
            .mtime = snapshot->time,
        };
        if (!take_own(crossing, path, &item, err))
            return false;
    }
    return true;
}

static bool is_exported(const struct crossing *crossing, const struct listed_item *item)
{
    return crossing->passage->old->tool->exports_specials || item->type == ENTRY_FILE ||
           item->type == ENTRY_DIRECTORY || item->type == ENTRY_SYMLINK;
}

/* The listing has all there is to a FIFO, but not a device's numbers. */
static bool take_unexported(struct crossing *crossing, const struct listed_item *item,
                            struct error *err)
{
    const char *path;

    if (item->type == ENTRY_SOCKET)
        return true;
    if (!place(crossing, item->path, item->path, &path, err))
        return false;
    if (path && item->type == ENTRY_FIFO && !strstr(path, crossing->passage->old->tool->stand_in))
        return take_own(crossing, path, item, err);
    return importer_complain(crossing->importer, buffer_text(&crossing->path),
                             "left out, since the export has no special files", err);
}

static bool clean_name(struct crossing *crossing, const char *raw, const char **out,
                       struct error *err)
{
    if (!raw || member_path_clean(raw, 0, &crossing->name) != MEMBER_PATH_FINE)
        return fail(err, ERROR_SOURCE, "the export has a member with an impossible name");
    *out = buffer_text(&crossing->name);
    return *out || fail_memory(err);
}

static bool is_same_item(const struct crossing *crossing, const struct listed_item *item,
                         const char *name, struct archive_entry *header)
{
    if (strcmp(item->path, name) != 0 &&
        !strstr(item->path, crossing->passage->old->tool->stand_in))
        return false;
    return archive_entry_hardlink(header) ||
           (entry_type_of_mode(archive_entry_filetype(header)) == item->type &&
            (item->type != ENTRY_FILE || (uint64_t)archive_entry_size(header) == item->size));
}

static bool place_link_target(struct crossing *crossing, struct archive_entry *header,
                              struct error *err)
{
    const char *name;
    const char *path;

    if (!clean_name(crossing, archive_entry_hardlink(header), &name, err) ||
        !place(crossing, name, name, &path, err))
        return false;
    if (path)
        archive_entry_copy_hardlink(header, path);
    return true;
}

static bool take_member(struct crossing *crossing, const struct listed_item *item,
                        const struct input_member *member, struct error *err)
{
    struct archive_entry *header = member->header;
    const char *name;
    const char *path;

    if (!header)
        return fail(err, ERROR_SOURCE, "the export ends before %s", item->path);
    if (!clean_name(crossing, archive_entry_pathname(header), &name, err))
        return false;
    if (!is_same_item(crossing, item, name, header))
        return fail(err, ERROR_SOURCE, "the export does not have %s as it is listed", item->path);
    if (!place(crossing, item->path, name, &path, err))
        return false;
    if (!path)
        return item->type == ENTRY_DIRECTORY ||
               fail(err, ERROR_SOURCE, "%s lies outside its sources", name);
    if (item->is_broken &&
        !importer_complain(crossing->importer, buffer_text(&crossing->path),
                           "a repair of the old repository has put zeros in it", err))
        return false;
    archive_entry_copy_pathname(header, path);
    archive_entry_set_mtime(header, item->mtime.seconds, item->mtime.nanoseconds);
    archive_entry_set_fflags(header, item->flags, 0);
    return (!archive_entry_hardlink(header) || place_link_target(crossing, header, err)) &&
           importer_take(crossing->importer, member, err);
}

/* restic exports a special file after all, as an empty one, if it is at the top. */
static bool is_named(struct archive_entry *header, const struct listed_item *item)
{
    const char *name = header ? archive_entry_pathname(header) : NULL;

    return name && strcmp(name, item->path) == 0;
}

static bool take_members(struct crossing *crossing, struct input *input, struct error *err)
{
    struct listing *listing = &crossing->passage->listing;
    const struct listed_item *item = NULL;
    struct input_member member;
    bool ok = input_next(input, &member, err);

    listing_rewind(listing);
    while (ok && (ok = listing_next(listing, &item, err)) && item) {
        const bool is_member = is_exported(crossing, item) || is_named(member.header, item);

        ok = (is_exported(crossing, item) ? take_member(crossing, item, &member, err)
                                          : take_unexported(crossing, item, err)) &&
             (!is_member || input_next(input, &member, err));
    }
    if (ok && (member.header || member.complaint))
        return fail(err, ERROR_SOURCE, "the export has more than is listed");
    return ok;
}

bool passage_run(struct passage *passage, struct store *store,
                 const struct importer_options *options, struct error *err)
{
    struct crossing crossing = {.passage = passage, .own_header = archive_entry_new()};
    struct importer_options settings = *options;
    struct process export = {.input = -1, .output = -1, .errors = -1};
    struct input *input = NULL;

    settings.progress.bytes_total = passage->listing.bytes;
    settings.progress.items_total = passage->listing.files;

    const bool ok =
        (crossing.own_header || fail_memory(err)) &&
        passage->old->tool->start_export(passage->old, passage->original, &export, err) &&
        input_new(export.output, "the export", store_observer(store), &input, err) &&
        importer_new(store, &settings, input, passage->snapshot, &crossing.importer, err) &&
        take_directories(&crossing, err) && take_members(&crossing, input, err) &&
        program_finish(&export, err) && importer_commit(crossing.importer, err);

    importer_free(crossing.importer);
    input_free(input);
    process_stop(&export);
    archive_entry_free(crossing.own_header);
    buffer_free(&crossing.name);
    buffer_free(&crossing.path);
    return ok;
}

void passage_free(struct passage *passage)
{
    listing_free(&passage->listing);
    layout_free(&passage->layout);
}
