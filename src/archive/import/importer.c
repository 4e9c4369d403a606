#include "src/archive/import/importer.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/span.h"
#include "src/archive/header.h"
#include "src/archive/import/member_path.h"
#include "src/archive/import/members.h"
#include "src/backup/shrink.h"
#include "src/snapshot/ancestry.h"

struct importer {
    struct store *store;
    struct importer_options options;
    uint64_t start; /* in milliseconds */
    const struct observer *observer;
    struct snapshot *snapshot;
    struct input *input;
    struct store_writer *writer;
    struct content_sink sink;
    struct content_writer *content;
    struct members members;
    struct parsed_header parsed;
    struct buffer path;
    struct buffer target;
};

bool importer_complain(struct importer *importer, const char *name, const char *complaint,
                       struct error *err)
{
    importer->snapshot->counts.errors++;
    return snapshot_warn(importer->snapshot, importer->observer, err, "%s: %s", name, complaint);
}

static bool report_fate(void *context, const char *path, enum member_fate fate, struct error *err)
{
    static const char *const texts[] = {
        [MEMBER_REPLACED] = "a later member of the same name replaces it",
        [MEMBER_HAS_CHILDREN] = "left out, since other members need a directory of this name",
        [MEMBER_WITHOUT_TARGET] = "left out, since it is a hard link to no file in the archive",
    };
    struct importer *importer = context;

    /* That is how tar and cpio update a file. A zip would have replaced the member itself. */
    if (fate == MEMBER_REPLACED && !input_is_zip(importer->input)) {
        observer_notice(importer->observer, NOTICE_INFO, "%s: %s", path, texts[fate]);
        return true;
    }
    return importer_complain(importer, path, texts[fate], err);
}

static bool store_content(struct importer *importer, struct content *out, struct error *err)
{
    struct span bytes;
    uint64_t hole;

    do {
        if (!input_read(importer->input, &hole, &bytes, err) ||
            !content_writer_add_hole(importer->content, hole, err) ||
            !content_writer_add(importer->content, bytes, err))
            return false;
        importer->snapshot->counts.bytes_read += bytes.length;
        if (bytes.length > 0 && importer->observer && importer->observer->progress) {
            input_progress(importer->input, &importer->options.progress);
            observer_progress(importer->observer, &importer->options.progress);
        }
    } while (bytes.length > 0 || hole > 0);
    importer->options.progress.items_done++;
    return content_writer_finish(importer->content, out, err);
}

static bool take_link(struct importer *importer, const char *path, struct archive_entry *header,
                      struct error *err)
{
    struct content content = {0};

    if (member_path_clean(archive_entry_hardlink(header), importer->options.stripped_names,
                          &importer->target) != MEMBER_PATH_FINE)
        return report_fate(importer, path, MEMBER_WITHOUT_TARGET, err);

    const char *target = buffer_text(&importer->target);
    return (target || fail_memory(err)) &&
           (archive_entry_size(header) <= 0 || store_content(importer, &content, err)) &&
           members_add_link(&importer->members, path, target, &content, err);
}

static bool take_entry(struct importer *importer, const char *path, struct archive_entry *header,
                       struct error *err)
{
    struct parsed_header *parsed = &importer->parsed;

    if (!header_parse(header, parsed, err) ||
        (parsed->complaint && !importer_complain(importer, path, parsed->complaint, err)))
        return false;
    if (parsed->entry.type == ENTRY_FILE && !store_content(importer, &parsed->entry.content, err))
        return false;
    return parsed->entry.type == ENTRY_OMITTED ||
           members_add(&importer->members, path, &parsed->entry, err);
}

static bool take_member(struct importer *importer, const struct input_member *member,
                        struct error *err)
{
    struct archive_entry *header = member->header;
    const char *name = archive_entry_pathname(header);
    const uint64_t stripped_names = importer->options.stripped_names;
    const bool is_link = archive_entry_hardlink(header);

    if (!name)
        return importer_complain(
            importer, input_name(importer->input),
            "a member is left out, since its name is not in the encoding it claims", err);
    if (member->complaint && !importer_complain(importer, name, member->complaint, err))
        return false;

    const enum member_path_verdict verdict =
        member_path_clean(name, stripped_names, &importer->path);
    const char *path = buffer_text(&importer->path);
    if (!path)
        return fail_memory(err);
    if (verdict == MEMBER_PATH_ESCAPES)
        return importer_complain(importer, name, "left out, since its name has '..' in it", err);
    if (verdict == MEMBER_PATH_TOO_LONG)
        return importer_complain(importer, name, "left out, since its name is too long", err);
    if (verdict == MEMBER_PATH_STRIPPED ||
        (!*path && (is_link || archive_entry_filetype(header) != AE_IFDIR)))
        return stripped_names > 0 ||
               importer_complain(importer, name, "left out, since it has no name", err);
    observer_notice(importer->observer, NOTICE_DETAIL, "%s", name);
    importer->sink.path = span_of_text(path);
    return is_link ? take_link(importer, path, header, err)
                   : take_entry(importer, path, header, err);
}

bool importer_take(struct importer *importer, const struct input_member *member, struct error *err)
{
    if (member->header)
        return take_member(importer, member, err);
    return !member->complaint ||
           importer_complain(importer, input_name(importer->input), member->complaint, err);
}

static bool find_ancestry(struct importer *importer, struct error *err)
{
    struct catalog catalog = {0};
    const bool ok =
        catalog_load(importer->store, CATALOG_LIVE, &catalog, err) &&
        ancestry_new(importer->store, &catalog, importer->snapshot, &importer->sink.ancestry, err);

    catalog_free(&catalog);
    return ok;
}

bool importer_new(struct store *store, const struct importer_options *options, struct input *input,
                  struct snapshot *snapshot, struct importer **out, struct error *err)
{
    struct importer *importer = *out = malloc(sizeof *importer);

    if (!importer)
        return fail_memory(err);
    *importer = (struct importer){
        .store = store,
        .options = *options,
        .start = clock_milliseconds(),
        .observer = store_observer(store),
        .snapshot = snapshot,
        .input = input,
    };
    return store_writer_new(store, &options->writer, &importer->writer, err) &&
           content_sink_open(&importer->sink, store, importer->writer, err) &&
           (options->no_delta || find_ancestry(importer, err)) &&
           content_writer_new(&importer->sink, CHUNK_DATA, &importer->content, err);
}

void importer_free(struct importer *importer)
{
    if (!importer)
        return;
    buffer_free(&importer->path);
    buffer_free(&importer->target);
    parsed_header_free(&importer->parsed);
    members_free(&importer->members);
    content_writer_free(importer->content);
    ancestry_free(importer->sink.ancestry);
    content_sink_close(&importer->sink);
    store_writer_free(importer->writer);
    free(importer);
}

bool importer_commit(struct importer *importer, struct error *err)
{
    struct snapshot *snapshot = importer->snapshot;

    if (!members_store_tree(&importer->members, &importer->sink, report_fate, importer, snapshot,
                            err) ||
        !(importer->options.allow_shrink || shrink_guard(importer->store, NULL, snapshot, err)) ||
        !observer_continue(importer->observer, err) || !store_writer_flush(importer->writer, err) ||
        !snapshot_mind_damage(snapshot, importer->store, err))
        return false;
    snapshot->counts.milliseconds = clock_milliseconds() - importer->start;
    return snapshot_commit(snapshot, importer->writer, err);
}
