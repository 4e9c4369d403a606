#include "src/archive/export/export.h"

#include <inttypes.h>

#include "src/archive/export/output.h"
#include "src/archive/export/overview.h"
#include "src/archive/header.h"
#include "src/reading/stream.h"

#define CPIO_END "TRAILER!!!"

enum {
    TAR_BLOCK = 512
};

struct exporter {
    enum archive_layout layout;
    const struct observer *observer;
    struct store_reader *reader;
    const struct selection *selection;
    struct overview overview;
    struct stream *stream;
    struct output *output;
    struct archive_entry *header;
    uint64_t members;
    uint64_t stripped; /* of extended attributes, ACLs or flags */
    bool has_copied_links;
    bool is_refused; /* the member at hand */
    struct export_counts counts;
    struct progress progress;
};

/*
 * A tar has the content with the first link, a cpio with the last, and a zip with each. If a cpio
 * is going to refuse it, no link may get in as an empty file.
 */
static bool carries_content(const struct exporter *exporter, const struct entry *entry,
                            const struct linked_file *file, uint64_t link_number)
{
    if (!file || exporter->layout == LAYOUT_ZIP)
        return true;
    if (exporter->layout == LAYOUT_CPIO)
        return link_number == file->links || entry->content.size > UINT32_MAX;
    return link_number == 1;
}

static bool queue_entry(void *context, const char *path, const struct entry *entry,
                        struct error *err)
{
    struct exporter *exporter = context;
    struct linked_file *file = overview_linked_file(&exporter->overview, entry);

    /* A socket means nothing without its process, and a zip has no name for its root. */
    if (entry->type == ENTRY_SOCKET || (!*path && exporter->layout == LAYOUT_ZIP))
        return true;
    return stream_add(exporter->stream, path, entry,
                      carries_content(exporter, entry, file, file ? ++file->links_met : 0), err);
}

struct data_runs {
    struct archive_entry *header;
    uint64_t size;
    uint64_t start; /* of the run that is still open */
    uint64_t end;
};

static void close_run(struct data_runs *runs)
{
    archive_entry_sparse_add_entry(runs->header, (la_int64_t)runs->start,
                                   (la_int64_t)(runs->end - runs->start));
}

/* GNU tar takes each run to be whole blocks. */
static bool extend_runs(void *context, const struct piece *piece, struct error *err)
{
    struct data_runs *runs = context;
    const uint64_t start = piece->offset / TAR_BLOCK * TAR_BLOCK;
    const uint64_t end = (piece->offset + piece->length + TAR_BLOCK - 1) / TAR_BLOCK * TAR_BLOCK;

    (void)err;
    if (piece->is_hole)
        return true;
    if (start > runs->end) {
        if (runs->end > 0)
            close_run(runs);
        runs->start = start;
    }
    runs->end = MIN(end, runs->size);
    return true;
}

static bool map_holes(struct exporter *exporter, const struct content *content, struct error *err)
{
    struct data_runs runs = {.header = exporter->header, .size = content->size};
    const struct recipe_visitor visitor = {.piece = extend_runs, .context = &runs};

    if (!recipe_walk(exporter->reader, content, 0, content->size, &visitor, err))
        return false;
    if (runs.end == 0)
        runs.start = runs.end = runs.size;
    if (runs.end - runs.start < runs.size)
        close_run(&runs);
    return true;
}

/* A cpio tells links by their inode numbers, of which the lowest are for the linked files. */
static bool link_header(struct exporter *exporter, const char *path, const struct entry *entry,
                        struct error *err)
{
    struct linked_file *file = overview_linked_file(&exporter->overview, entry);
    const uint64_t inode = file ? (uint64_t)(file - exporter->overview.linked)
                                : exporter->overview.linked_count + exporter->members;

    if (exporter->layout == LAYOUT_CPIO) {
        archive_entry_set_ino(exporter->header, (la_int64_t)inode + 1);
        archive_entry_set_nlink(exporter->header, file ? (unsigned)file->links : 1);
    }
    if (!carries_content(exporter, entry, file, file ? ++file->links_written : 0))
        archive_entry_set_size(exporter->header, 0);
    exporter->has_copied_links |= file && exporter->layout == LAYOUT_ZIP;
    if (!file || exporter->layout != LAYOUT_PAX)
        return true;
    if (file->first_path) {
        archive_entry_copy_symlink(exporter->header, NULL);
        archive_entry_copy_hardlink(exporter->header, file->first_path);
        return true;
    }
    file->first_path = strdup(path);
    return file->first_path || fail_memory(err);
}

/* A zip and a cpio count whole seconds since 1970, in 32 bits. */
static void fit_time(struct exporter *exporter, struct timestamp time)
{
    if (exporter->layout != LAYOUT_PAX)
        archive_entry_set_mtime(exporter->header, MIN(MAX(time.seconds, 0), UINT32_MAX), 0);
}

/* libarchive would write a longer name's length in 16 bits all the same. */
static const char *refusal_of_name(const struct exporter *exporter, const char *name)
{
    return exporter->layout == LAYOUT_ZIP && strlen(name) >= UINT16_MAX
               ? "its path is too long for a zip"
               : NULL;
}

static void count_losses(struct exporter *exporter, const char *path, const struct entry *entry)
{
    struct export_counts *counts = &exporter->counts;
    const int64_t seconds = archive_entry_mtime(exporter->header);
    const bool is_stripped =
        exporter->layout != LAYOUT_PAX && (entry->xattrs.length > 0 || entry->flags != 0);

    if (seconds != entry->mtime.seconds)
        observer_notice(exporter->observer, NOTICE_WARNING,
                        "%s: its time, %s, becomes %s; only a tar holds it", path,
                        time_text_local(entry->mtime.seconds).text, time_text_local(seconds).text);
    else
        counts->rounded += archive_entry_mtime_nsec(exporter->header) != entry->mtime.nanoseconds;
    exporter->stripped += is_stripped;
    counts->altered += is_stripped || seconds != entry->mtime.seconds;
}

static void count_member(struct exporter *exporter, const char *path, const struct entry *entry,
                         const char *refusal)
{
    exporter->members++;
    exporter->is_refused = refusal;
    if (refusal) {
        exporter->counts.left_out++;
        observer_notice(exporter->observer, NOTICE_WARNING, "%s is left out: %s", path, refusal);
        return;
    }
    observer_notice(exporter->observer, NOTICE_DETAIL, "%s", path);
    count_losses(exporter, path, entry);
    if (entry->type == ENTRY_FILE) {
        exporter->progress.items_done = ++exporter->counts.files;
        exporter->counts.bytes += entry->content.size;
    }
}

static bool begin_member(void *context, const char *path, const struct entry *entry,
                         struct error *err)
{
    struct exporter *exporter = context;
    struct archive_entry *header = archive_entry_clear(exporter->header);
    const char *name = *path ? path : ".";
    const char *refusal = refusal_of_name(exporter, name);
    const bool ends_cpio = exporter->layout == LAYOUT_CPIO && strcmp(name, CPIO_END) == 0;

    archive_entry_copy_pathname(header, ends_cpio ? "./" CPIO_END : name);
    if (!header_fill(header, entry, err) || !link_header(exporter, name, entry, err))
        return false;
    if (exporter->layout == LAYOUT_PAX && archive_entry_size(header) > 0 &&
        !map_holes(exporter, &entry->content, err)) {
        error_prefix(err, "cannot read %s", name);
        return false;
    }
    fit_time(exporter, entry->mtime);
    if (!refusal &&
        !output_header(exporter->output, header, acl_mode_without(entry), &refusal, err))
        return false;
    count_member(exporter, name, entry, refusal);
    return true;
}

static bool write_bytes(void *context, struct span bytes, struct error *err)
{
    struct exporter *exporter = context;

    exporter->progress.bytes_done += bytes.length;
    observer_progress(exporter->observer, &exporter->progress);
    return exporter->is_refused || output_bytes(exporter->output, bytes, err);
}

static bool write_archive(struct exporter *exporter, struct store *store, const struct entry *root,
                          const struct export_options *options, struct error *err)
{
    const struct stream_receiver receiver = {
        .begin = begin_member,
        .bytes = write_bytes,
        .context = exporter,
    };
    const struct output_options output = {options->output, options->kind, store_threads(store),
                                          exporter->overview.has_escaped_xattr_names};

    exporter->progress = (struct progress){
        .activity = "exporting",
        .bytes_total = exporter->selection->bytes,
        .items_total = exporter->selection->files,
        .item_label = "files",
    };
    exporter->header = archive_entry_new();
    return (exporter->header || fail_memory(err)) && output_new(&output, &exporter->output, err) &&
           stream_new(exporter->reader, &receiver, &exporter->stream, err) &&
           overview_walk(exporter->reader, root, exporter->selection, queue_entry, exporter, err) &&
           stream_finish(exporter->stream, err) &&
           output_finish(exporter->output, &exporter->counts.bytes_written, err);
}

static void report_losses(const struct exporter *exporter)
{
    if (exporter->stripped > 0)
        observer_notice(exporter->observer, NOTICE_WARNING,
                        "entries whose extended attributes, ACLs or flags are left out, since only "
                        "a tar holds them: %" PRIu64,
                        exporter->stripped);
    if (exporter->has_copied_links)
        observer_notice(exporter->observer, NOTICE_INFO,
                        "hard links become copies, since a zip cannot hold them");
}

bool export_run(struct store_reader *reader, const struct snapshot *snapshot,
                const struct export_options *options, struct export_counts *out, struct error *err)
{
    const struct entry *root = &snapshot->tree.entry;
    struct store *store = store_reader_store(reader);
    struct exporter exporter = {
        .layout = options->kind.layout,
        .observer = store_observer(store),
        .reader = reader,
        .selection = options->selection,
    };
    const bool ok = overview_make(reader, root, exporter.selection, &exporter.overview, err) &&
                    write_archive(&exporter, store, root, options, err);

    if (ok)
        report_losses(&exporter);
    *out = exporter.counts;
    stream_free(exporter.stream);
    output_free(exporter.output);
    archive_entry_free(exporter.header);
    overview_free(&exporter.overview);
    return ok;
}
