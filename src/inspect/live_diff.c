/* Merges a walk of a snapshot with a survey of the live tree, which come in the same order. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/file.h"
#include "src/backup/sources.h"
#include "src/inspect/diff.h"
#include "src/live/survey.h"
#include "src/restore/compare.h"
#include "src/snapshot/path.h"
#include "src/snapshot/tree.h"

enum {
    COARSEST_CLOCK_SECONDS = 2 /* FAT's */
};

struct live_merge {
    struct store_reader *reader;
    const struct observer *observer;
    const struct snapshot *snapshot;
    const struct diff_visitor *visitor;
    struct diff_gaps *gaps;
    bool trusts_times;
    const char *root;
    struct survey *survey;
    struct comparer *comparer;
    struct directory_cache directories;
    struct buffer xattrs;
    struct progress progress;

    const struct sighting *head; /* the first that is not compared yet; NULL at the end */
    const char *head_path;
    struct buffer path;
};

static bool advance(struct live_merge *merge, struct error *err)
{
    do {
        if (!observer_continue(merge->observer, err) ||
            !survey_next(merge->survey, &merge->head, err))
            return false;
    } while (merge->head &&
             (merge->head->kind == SIGHTING_LEAVE || merge->head->kind == SIGHTING_VANISHED ||
              (merge->head->kind == SIGHTING_OMITTED && !merge->head->trouble)));
    if (!merge->head)
        return true;
    merge->progress.items_done++;
    observer_progress(merge->observer, &merge->progress);
    merge->head_path = sighting_path(merge->head, &merge->path);
    return merge->head_path || fail_memory(err);
}

static bool pass_below(struct live_merge *merge, const char *directory, struct error *err)
{
    while (merge->head && path_is_below(merge->head_path, directory, strlen(directory)))
        if (!advance(merge, err))
            return false;
    return true;
}

static void note_unreadable(struct live_merge *merge, const char *cause)
{
    observer_notice(merge->observer, NOTICE_WARNING, "cannot compare '%s': %s",
                    *merge->head_path ? merge->head_path : ".", cause);
    merge->gaps->unreadable++;
}

static bool report(struct live_merge *merge, const char *path, const struct entry *saved,
                   const struct entry *live, struct error *err)
{
    const struct change change = {path, saved, live,
                                  saved && live ? entry_differences(saved, live) : 0};
    bool skip = false;

    return (saved && live && !change.differences) ||
           merge->visitor->change(merge->visitor->context, &change, &skip, err);
}

static struct entry describe(const struct sighting *sighting)
{
    struct entry entry = {
        .name = sighting->name, .target = sighting->target, .xattrs = sighting->xattrs};

    live_status_describe(&sighting->status, &entry);
    if (entry.type == ENTRY_FILE)
        entry.content.size = sighting->status.size;
    return entry;
}

/* The walk is not told of the limit, so that a saved file which outgrew it shows as modified. */
static bool is_too_large(const struct live_merge *merge)
{
    const uint64_t limit = merge->snapshot->size_limit;

    return limit > 0 && S_ISREG(merge->head->status.mode) && merge->head->status.size > limit &&
           !merge->head->is_source;
}

/* Reports the live names that come before `path`, or all that are left if it is NULL. */
static bool report_added(struct live_merge *merge, const char *path, struct error *err)
{
    while (merge->head && (!path || walk_order_compare(merge->head_path, path) < 0)) {
        if (merge->head->trouble)
            note_unreadable(merge, merge->head->trouble);
        if (merge->head->kind != SIGHTING_OMITTED && !is_too_large(merge)) {
            const struct entry live = describe(merge->head);
            if (!report(merge, merge->head_path, NULL, &live, err))
                return false;
        }
        if (!advance(merge, err))
            return false;
    }
    return true;
}

/* The mtime can be put back, but the ctime cannot. */
static bool seems_untouched(const struct live_merge *merge, const struct entry *saved)
{
    const struct live_status *status = &merge->head->status;

    return merge->trusts_times && status->size == saved->content.size &&
           timestamp_compare(status->mtime, saved->mtime) == 0 &&
           status->ctime.seconds < merge->snapshot->time.seconds &&
           status->ctime.seconds + COARSEST_CLOCK_SECONDS < merge->snapshot->time.seconds;
}

/* Gives `live` its extended attributes, and the saved content if it has the same. */
static bool read_file(struct live_merge *merge, struct inode *inode, const struct entry *saved,
                      struct entry *live, bool *is_readable, struct error *err)
{
    int fd = live_open(inode->parent_fd, inode->name, false, 0);
    bool is_same = false;

    *is_readable = fd >= 0 && inode_stat(inode) && live_read_xattrs(fd, &merge->xattrs);
    file_release(&fd);
    if (!*is_readable) {
        note_unreadable(merge, strerror(errno));
        return true;
    }
    const bool ok = comparer_run(merge->comparer, inode, saved, &is_same, err);
    file_release(&inode->fd);
    live->xattrs = buffer_span(&merge->xattrs);
    if (is_same)
        live->content = saved->content;
    return ok;
}

static bool compare_files(struct live_merge *merge, const struct entry *saved, struct entry *live,
                          struct error *err)
{
    struct inode inode = {.fd = -1, .name = merge->head->name};
    char *followed = NULL;
    bool is_readable;

    if (merge->head->is_source) {
        char *named = path_join(merge->root, merge->head_path);
        followed = named ? realpath(named, NULL) : NULL;
        free(named);
        inode.name = followed;
    }
    inode.parent_fd = directory_cache_open(&merge->directories, merge->head->parent);
    if (!inode.name || inode.parent_fd < 0) {
        note_unreadable(merge, strerror(errno));
        free(followed);
        return true;
    }
    const bool ok = read_file(merge, &inode, saved, live, &is_readable, err);
    free(followed);
    return ok && (!is_readable || report(merge, merge->head_path, saved, live, err));
}

static bool compare_head(struct live_merge *merge, const struct entry *saved, struct error *err)
{
    struct entry live = describe(merge->head);

    if (saved->type == ENTRY_FILE && live.type == ENTRY_FILE) {
        if (!seems_untouched(merge, saved))
            return compare_files(merge, saved, &live, err);
        live.content = saved->content;
        live.xattrs = saved->xattrs;
    }
    return report(merge, merge->head_path, saved, &live, err);
}

static bool visit_saved(void *context, const char *path, const struct entry *saved, bool *skip,
                        struct error *err)
{
    struct live_merge *merge = context;

    if (!report_added(merge, path, err))
        return false;
    if (!merge->head || strcmp(merge->head_path, path) != 0)
        return report(merge, path, saved, NULL, err);
    if (!merge->head->trouble && !merge->head->is_image)
        return compare_head(merge, saved, err) && advance(merge, err);

    /* What cannot be seen is not thereby removed. */
    note_unreadable(merge, merge->head->trouble ? merge->head->trouble : "it is a block device");
    *skip = true;
    return advance(merge, err) && pass_below(merge, path, err);
}

static bool note_damage(void *context, const char *path, const struct error *cause,
                        struct error *err)
{
    struct live_merge *merge = context;

    diff_note_damage(merge->reader, path, cause, merge->gaps);
    return merge->visitor->takes_lost_for_absent || pass_below(merge, path, err);
}

static bool run_merge(struct live_merge *merge, const struct walk_options *walk, struct error *err)
{
    const struct tree_visitor visitor = {visit_saved, NULL, note_damage, merge};
    const unsigned threads = store_threads(store_reader_store(merge->reader));
    const bool ok = comparer_new(merge->reader, &merge->comparer, err) &&
                    survey_start(walk, SURVEY_REPORT, threads, &merge->survey, err) &&
                    advance(merge, err) &&
                    tree_walk(merge->reader, &merge->snapshot->tree.entry, "", &visitor, err) &&
                    report_added(merge, NULL, err);

    directory_cache_free(&merge->directories);
    survey_free(merge->survey);
    comparer_free(merge->comparer);
    buffer_free(&merge->xattrs);
    buffer_free(&merge->path);
    return ok;
}

/* Leaves out those that are gone, which the walk would take for unreadable. */
static bool locate_sources(const struct snapshot *snapshot, const char *root, struct strings *out,
                           struct error *err)
{
    struct live_status status;

    for (size_t i = 0; i < snapshot->sources.count; i++) {
        const char *source = snapshot->sources.items[i];
        if (strncmp(source, snapshot->root, strlen(snapshot->root)) != 0)
            return fail(err, ERROR_DAMAGED, "the source %s lies outside the snapshot's root",
                        source);
        const char *below = path_below(snapshot->root, source);
        if (!sources_add_absolute(out, root, *below ? below : ".", err))
            return false;
        if (!live_stat(AT_FDCWD, out->items[out->count - 1], true, &status) && errno == ENOENT)
            free(out->items[--out->count]);
    }
    if (out->count == 0)
        return fail(err, ERROR_SOURCE,
                    "nothing of the snapshot's sources is at %s; name a second snapshot, or the "
                    "place with --against",
                    root);
    return true;
}

bool diff_live(struct store_reader *reader, const struct snapshot *snapshot,
               const struct live_diff_options *options, const struct diff_visitor *visitor,
               struct diff_gaps *gaps, struct error *err)
{
    const struct store *store = store_reader_store(reader);
    struct strings sources = {0};
    struct live_merge merge = {
        .reader = reader,
        .observer = store_observer(store),
        .snapshot = snapshot,
        .visitor = visitor,
        .gaps = gaps,
        /* Times vouch only for the very files that were read, and only if the snapshot's is true.
         */
        .trusts_times = !options->reread && !options->root &&
                        timestamp_compare(snapshot->time, timestamp_now()) <= 0,
        .root = options->root ? options->root : snapshot->root,
        .progress = {.activity = "comparing", .item_label = "entries"},
    };
    struct walk_options walk = {
        .root = merge.root,
        .sources = &sources,
        .markers = &snapshot->exclude_markers,
        .exclude_caches = snapshot->flags & SNAPSHOT_EXCLUDE_CACHES,
        .one_file_system = snapshot->flags & SNAPSHOT_ONE_FILE_SYSTEM,
        .own_directories = {store_local_directory(store), options->cache_directory,
                            store_memory_root(store)},
    };
    const bool ok = locate_sources(snapshot, merge.root, &sources, err) &&
                    patterns_new(&snapshot->excludes, &walk.excludes, err) &&
                    run_merge(&merge, &walk, err);

    patterns_free(walk.excludes);
    strings_free(&sources);
    return ok;
}
