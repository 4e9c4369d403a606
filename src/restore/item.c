#include "src/restore/item.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/file.h"
#include "base/units.h"
#include "src/restore/metadata.h"

bool item_new(const struct position *position, const struct entry *entry, struct item **out,
              struct error *err)
{
    struct item *item = malloc(sizeof *item);

    if (!item)
        return fail_memory(err);
    *item = (struct item){.mutex = PTHREAD_MUTEX_INITIALIZER, .fd = -1};
    if (!entry_copy(entry, &item->saved, err)) {
        owned_entry_free(&item->saved);
        free(item);
        return false;
    }
    item->directory = position_hold(position);
    item->location = (struct location){&item->directory->location, item->saved.entry.name};
    *out = item;
    return true;
}

struct content item_content(const struct item *item)
{
    const struct entry *entry = &item->saved.entry;

    return entry->type == ENTRY_FILE && !item->follows ? entry->content : (struct content){0};
}

static void end_item(struct item_writer *writer, struct item *item, enum link_state outcome)
{
    const bool has_own_name = item->draft.name == item->location.name;

    file_release(&item->fd);
    draft_end(&item->draft, &writer->position, !item->cause && !item->draft.is_temporary);
    if (item->leads)
        links_settle(writer->run->links, item->leads,
                     outcome == LINK_READY && !has_own_name ? LINK_UNAVAILABLE : outcome);
    position_let_go(&writer->position);
    owned_entry_free(&item->saved);
    free(item);
}

void item_abandon(struct item_writer *writer, struct item *item)
{
    position_move(&writer->position, item->directory);
    item->cause = ECANCELED;
    end_item(writer, item, LINK_UNAVAILABLE);
}

/* Nobody else can get into a new directory, so there the final mode is safe and saves a call. */
static mode_t first_mode(const struct item *item)
{
    return (item->directory->is_new ? item->saved.entry.mode & ACCESSPERMS : 0) | S_IRUSR | S_IWUSR;
}

static bool make_file(void *context, int parent_fd, const char *name)
{
    struct item *item = context;

    item->fd = openat(parent_fd, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, first_mode(item));
    return item->fd >= 0;
}

static bool make_special(void *context, int parent_fd, const char *name)
{
    const struct item *item = context;
    const struct entry *entry = &item->saved.entry;

    if (entry->type == ENTRY_SYMLINK)
        return symlinkat(entry->target, parent_fd, name) == 0;
    return mknodat(parent_fd, name, entry_type_mode(entry->type) | first_mode(item),
                   makedev(entry->device_major, entry->device_minor)) == 0;
}

static bool make_link(void *context, int parent_fd, const char *name)
{
    const struct item *item = context;

    return links_make(item->follows, item->directory->target_fd, parent_fd, name);
}

/* Only a file that one write will make whole is made under its own name. */
static bool open_file(struct item_writer *writer, struct item *item, const struct segment *first)
{
    const bool is_whole =
        first->kind != SEGMENT_LOST && first->length == item->saved.entry.content.size;

    return draft_make(&item->draft, &writer->position, &item->location, item->replaces || !is_whole,
                      make_file, item);
}

static bool write_segment(int fd, const struct segment *segment)
{
    if (segment->kind == SEGMENT_BYTES)
        return file_write_at(fd, segment->data, segment->length, segment->offset);
    return !segment->is_last || segment->length == 0 ||
           ftruncate(fd, (off_t)(segment->offset + segment->length)) == 0;
}

/* Whether this was the last outstanding segment of the file. */
static bool add_segment(struct item_writer *writer, struct item *item,
                        const struct segment *segment)
{
    /* Writes to one file take turns in the kernel anyway, and would spin there. */
    pthread_mutex_lock(&item->mutex);
    if (!item->cause && writer->run->report.is_stopped)
        item->cause = ECANCELED;
    if (!item->cause &&
        !((item->fd >= 0 || open_file(writer, item, segment)) && write_segment(item->fd, segment)))
        item->cause = errno;
    item->bytes_seen += segment->length;
    item->bytes_written += segment->kind == SEGMENT_BYTES ? segment->length : 0;
    item->bytes_lost += segment->kind == SEGMENT_LOST ? segment->length : 0;
    const bool is_complete = item->bytes_seen == item->saved.entry.content.size;
    pthread_mutex_unlock(&item->mutex);
    return is_complete;
}

static void apply_metadata(struct item_writer *writer, const struct item *item)
{
    struct inode inode = {item->fd, writer->position.fd, item->draft.name, {0}};

    metadata_apply(&inode, &item->saved.entry, !item->directory->has_default_acl, &item->location,
                   &writer->run->report);
}

/* What replaces a file must be durable first, or a power cut could leave neither. */
static bool close_file(struct item *item)
{
    const int fd = item->fd;

    if (item->replaces && fsync(fd) != 0 && errno != EINVAL)
        return false;
    item->fd = -1;
    return close(fd) == 0;
}

static bool publish(struct item_writer *writer, struct item *item)
{
    if (!draft_publish(&item->draft, &writer->position, &item->location, item->replaces))
        return false;
    report_count_file(&writer->run->report, &item->saved.entry);
    return true;
}

static enum link_state give_up(struct item_writer *writer, struct item *item, int cause)
{
    item->cause = cause;
    if (cause != ECANCELED)
        report_failure(&writer->run->report, "restore", &item->location, cause);
    return LINK_UNAVAILABLE;
}

/* What is left of a damaged file is kept, but never under its name, mode or time. */
static enum link_state salvage(struct item_writer *writer, struct item *item)
{
    struct report *report = &writer->run->report;
    const struct unit_text lost = size_text(item->bytes_lost);

    report->counts[RESTORED_DAMAGED]++;
    if (item->bytes_written && !item->cause && fchmod(item->fd, S_IRUSR | S_IWUSR) == 0 &&
        close_file(item) &&
        draft_set_aside(&item->draft, &writer->position, &item->location,
                        writer->run->options->overwrite))
        report_warning(report, &item->location,
                       "damaged in the repository, and not restored; %s has it with zeros for the "
                       "%s that is lost",
                       item->draft.name, lost.text);
    else
        report_warning(report, &item->location, "damaged in the repository, and not restored");
    return LINK_DAMAGED;
}

static enum link_state complete_file(struct item_writer *writer, struct item *item)
{
    const struct entry *entry = &item->saved.entry;
    struct report *report = &writer->run->report;

    if (item->cause)
        return give_up(writer, item, item->cause);
    if (item->bytes_lost)
        return salvage(writer, item);
    apply_metadata(writer, item);
    if (!close_file(item) || !publish(writer, item))
        return give_up(writer, item, errno);
    report->counts[RESTORED_BYTES] += entry->content.size;
    if (entry->flags && !item->leads) {
        item->fd = inode_open_file(writer->position.fd, item->draft.name);
        metadata_apply_flags(item->fd, entry->flags, &item->location, report);
    }
    if (entry->marks & ENTRY_MARK_CHANGED)
        report_warning(report, &item->location,
                       "kept changing while it was backed up, and may be inconsistent");
    return LINK_READY;
}

static enum link_state restore_special(struct item_writer *writer, struct item *item)
{
    if (!draft_make(&item->draft, &writer->position, &item->location, item->replaces, make_special,
                    item)) {
        if (errno != EPERM && errno != ENOTSUP && errno != ENOSYS)
            return give_up(writer, item, errno);
        report_shortfall(&writer->run->report, SHORTFALL_SPECIAL, &item->location, errno);
        return LINK_UNAVAILABLE;
    }
    apply_metadata(writer, item);
    return publish(writer, item) ? LINK_READY : give_up(writer, item, errno);
}

struct copying {
    struct item_writer *writer;
    struct item *item;
};

static bool copy_piece(void *context, const struct piece *piece, struct error *err)
{
    const struct copying *copying = context;
    const uint64_t size = copying->item->saved.entry.content.size;
    struct span bytes = {NULL, piece->length};

    if (!report_continue(&copying->writer->run->report, err) ||
        (!piece->is_hole && !piece_read(copying->writer->reader, CHUNK_DATA, piece, &bytes, err)))
        return false;
    const struct segment segment = {.offset = piece->offset,
                                    .length = piece->length,
                                    .data = bytes.data,
                                    .kind = piece->is_hole ? SEGMENT_HOLE : SEGMENT_BYTES,
                                    .is_last = piece->offset + piece->length == size};
    (void)add_segment(copying->writer, copying->item, &segment);
    return true;
}

/* The slow way to a file's bytes, for the rare one that was not planned to need them. */
static enum link_state copy_file(struct item_writer *writer, struct item *item)
{
    const struct content *content = &item->saved.entry.content;
    struct copying copying = {writer, item};
    const struct recipe_visitor visitor = {copy_piece, NULL, &copying};
    struct error err = {0};

    if (content->size == 0)
        (void)add_segment(writer, item, &(struct segment){.kind = SEGMENT_HOLE});
    if ((writer->reader || store_reader_new(writer->run->store, 2 * MIB, &writer->reader, &err)) &&
        recipe_walk(writer->reader, content, 0, content->size, &visitor, &err))
        return complete_file(writer, item);
    item->cause = ECANCELED;
    if (err.code == ERROR_DAMAGED)
        return salvage(writer, item);
    report_stop(&writer->run->report, &err);
    return LINK_UNAVAILABLE;
}

static enum link_state restore_link(struct item_writer *writer, struct item *item)
{
    const enum link_state first = links_await(writer->run->links, item->follows);
    int cause = 0;

    if (first == LINK_DAMAGED)
        return salvage(writer, item);
    if (first == LINK_READY) {
        if (draft_make(&item->draft, &writer->position, &item->location, item->replaces, make_link,
                       item))
            return publish(writer, item) ? LINK_READY : give_up(writer, item, errno);
        cause = errno;
    }
    const enum link_state copy = item->saved.entry.type == ENTRY_FILE
                                     ? copy_file(writer, item)
                                     : restore_special(writer, item);
    if (copy == LINK_READY)
        report_shortfall(&writer->run->report, SHORTFALL_LINK, &item->location, cause);
    return copy;
}

void item_write(struct item_writer *writer, const struct segment *segment)
{
    struct item *item = segment->owner;
    const bool is_file = item->saved.entry.type == ENTRY_FILE;

    position_move(&writer->position, item->directory);
    if (is_file && !item->follows) {
        if (add_segment(writer, item, segment))
            end_item(writer, item, complete_file(writer, item));
    } else if (writer->run->report.is_stopped) {
        item_abandon(writer, item);
    } else {
        end_item(writer, item,
                 item->follows ? restore_link(writer, item) : restore_special(writer, item));
    }
}
