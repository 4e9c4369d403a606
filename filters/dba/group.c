#include "filters/dba/group.h"

#include <math.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/checksum.h"
#include "base/endian.h"
#include "base/file.h"
#include "filters/bits.h"

/* Leaves half of the bits clear at capacity. A multiple of 8, so that segments are whole bytes. */
static uint64_t segment_cells(struct dba_form form)
{
    return 8 * divide_up((uint64_t)((double)form.capacity * M_LOG2E) + 1, 8);
}

static size_t cell_bytes(struct dba_form form, unsigned width)
{
    return segment_cells(form) / 8 * form.segments * width;
}

/* 1, 2, 4 or whole bytes, so that one load always covers a cell. */
static unsigned width_for(unsigned count)
{
    return count <= 2 ? count : count <= 4 ? 4 : 8 * (unsigned)divide_up(count, 8);
}

/* The members above `count` that come with it are those of later cells. */
static inline uint64_t load_cell(const uint8_t *cells, uint64_t bit)
{
    return load_u64(cells + bit / 8) >> bit % 8;
}

static inline void or_into_cell(uint8_t *cells, unsigned width, uint64_t bit, uint64_t members)
{
    if (width <= 8)
        cells[bit / 8] |= (uint8_t)(members << bit % 8);
    else
        store_u64(cells + bit / 8, load_u64(cells + bit / 8) | members);
}

void dba_member_join(struct dba_member *member, const struct dba_member *added)
{
    if (member->keys == 0)
        member->parts = added->parts;
    if (added->keys) {
        member->parts.first = MIN(member->parts.first, added->parts.first);
        member->parts.last = MAX(member->parts.last, added->parts.last);
    }
    member->keys += added->keys;
    member->stale += added->stale;
}

/* From the back, so that no cell is overwritten before it has moved. */
static void spread_cells(struct dba_group *group, unsigned width)
{
    uint8_t *cells = group->cells.data;
    const unsigned before = group->width;
    const uint64_t mask = bits_mask(before);
    uint8_t moved[DBA_MAX_WIDTH + REGION_SLACK];

    /* Eight cells are whole bytes at any width. */
    for (uint64_t eight = cell_bytes(group->form, 1); eight-- > 0;) {
        memset(moved, 0, sizeof moved);
        for (unsigned i = 0; i < 8; i++) {
            const uint64_t cell = load_cell(cells + eight * before, i * before) & mask;
            if (width < 8)
                or_into_cell(moved, width, i * width, cell);
            else
                store_u64(moved + i * width / 8, cell);
        }
        memcpy(cells + eight * width, moved, width);
    }
}

bool dba_group_widen(struct dba_group *group, unsigned count, struct error *err)
{
    const unsigned width = width_for(count);

    if (width > group->width) {
        if (!region_resize(&group->cells, cell_bytes(group->form, width), err))
            return false;
        if (group->width)
            spread_cells(group, width);
        group->width = width;
        group->file = 0;
    }
    group->count = count;
    return true;
}

bool dba_group_add_segments(struct dba_group *group, unsigned segments, struct error *err)
{
    group->form.segments = segments;
    group->file = 0;
    return region_resize(&group->cells, cell_bytes(group->form, group->width), err);
}

void dba_group_absorb(struct dba_group *into, const struct dba_group *from, const uint8_t *places)
{
    /* Where the members in each byte of a cell go. */
    uint64_t moves[DBA_MAX_WIDTH / 8][256] = {{0}};
    const uint64_t cells = 8 * cell_bytes(from->form, 1);

    for (unsigned member = 0; member < from->count; member++) {
        for (unsigned byte = 0; byte < 256; byte++)
            moves[member / 8][byte] |= (uint64_t)(byte >> member % 8 & 1) << places[member];
        dba_member_join(&into->members[places[member]], &from->members[member]);
    }
    for (uint64_t cell = 0; cell < cells; cell++) {
        const uint64_t members = load_cell(from->cells.data, cell * from->width);
        uint64_t moved = 0;
        for (unsigned first = 0; first < from->count; first += 8)
            moved |= moves[first / 8][members >> first & 255];
        or_into_cell(into->cells.data, into->width, cell * into->width, moved);
    }
    into->file = 0;
}

/* Finds the keys' cells in one segment, and starts to fetch them. */
static void find_cells(const struct dba_group *group, unsigned segment, const uint64_t *keys,
                       size_t count, uint64_t *bits)
{
    const uint64_t cells = segment_cells(group->form);
    const unsigned width = group->width;

    for (size_t i = 0; i < count; i++) {
        bits[i] = (segment * cells + bits_scale(bits_derive(keys[i], segment), cells)) * width;
        __builtin_prefetch(group->cells.data + bits[i] / 8);
    }
}

/* A segment at a time, for the keys that still match, so that their cache misses overlap. */
void dba_group_match(const struct dba_group *group, unsigned segments, const uint64_t *keys,
                     size_t count, uint64_t *members)
{
    uint64_t open_keys[DBA_BATCH];
    uint16_t open_places[DBA_BATCH];
    uint64_t bits[DBA_BATCH];

    for (size_t i = 0; i < count; i++) {
        open_keys[i] = keys[i];
        open_places[i] = (uint16_t)i;
        members[i] = bits_mask(group->count);
    }
    for (unsigned segment = 0; segment < segments && count > 0; segment++) {
        size_t kept = 0;
        find_cells(group, segment, open_keys, count, bits);
        for (size_t i = 0; i < count; i++) {
            const uint16_t place = open_places[i];
            members[place] &= load_cell(group->cells.data, bits[i]);
            open_keys[kept] = open_keys[i];
            open_places[kept] = place;
            kept += members[place] != 0;
        }
        count = kept;
    }
}

void dba_group_set(struct dba_group *group, unsigned first_segment, const uint64_t *keys,
                   size_t count, const uint64_t *members)
{
    uint8_t *cells = group->cells.data;
    const unsigned width = group->width;
    uint64_t bits[DBA_BATCH];

    for (unsigned segment = first_segment; segment < group->form.segments; segment++) {
        find_cells(group, segment, keys, count, bits);
        for (size_t i = 0; i < count; i++)
            or_into_cell(cells, width, bits[i], members[i]);
    }
    group->file = 0;
}

/* Another process's save may have swept it away. */
static bool is_still_saved(const struct dba_group *group, const char *directory)
{
    struct error ignored = {0};
    int fd = -1;
    const bool exists = group->file && side_file_open(directory, group->file, &fd, &ignored);

    file_release(&fd);
    return exists;
}

static bool write_cells(struct dba_group *group, const char *directory, struct error *err)
{
    uint64_t id;
    int fd;

    if (!side_file_create(directory, &id, &fd, err))
        return false;
    bool ok = file_write(fd, group->cells.data, group->cells.length);
    if (ok)
        ok = close(fd) == 0;
    else
        file_release(&fd);
    if (!ok) {
        error_set_errno(err, ERROR_IO, "cannot save a group of the digest in %s", directory);
        side_file_remove(directory, id);
        return false;
    }
    group->file = id;
    group->file_checksum = checksum(0, group->cells.data, group->cells.length);
    return true;
}

bool dba_group_save(struct dba_group *group, struct saver *saver, struct error *err)
{
    if (!is_still_saved(group, saver->directory) && !write_cells(group, saver->directory, err))
        return false;
    saver_number(saver, group->form.capacity);
    saver_number(saver, group->form.segments);
    saver_number(saver, group->count);
    for (unsigned i = 0; i < group->count; i++) {
        saver_number(saver, group->members[i].keys);
        saver_number(saver, group->members[i].stale);
        saver_number(saver, group->members[i].parts.first);
        saver_number(saver, group->members[i].parts.last);
    }
    saver_number(saver, group->file_checksum);
    saver->total_bytes += group->cells.length;
    return saver_side_file(saver, group->file, err);
}

static bool read_cells(struct dba_group *group, struct loader *loader, struct error *err)
{
    const size_t length = cell_bytes(group->form, group->width);
    struct stat info;
    int fd;

    if (!side_file_open(loader->directory, group->file, &fd, err))
        return false;
    loader_require(loader, fstat(fd, &info) == 0 && (uint64_t)info.st_size == length);
    const bool ok = loader_ok(loader, err) && region_resize(&group->cells, length, err);
    loader_require(loader, ok && file_read(fd, group->cells.data, length) == (ssize_t)length &&
                               checksum(0, group->cells.data, length) == group->file_checksum);
    file_release(&fd);
    loader->total_bytes += length;
    return loader_ok(loader, err);
}

bool dba_group_load(struct dba_group *group, struct loader *loader, struct error *err)
{
    group->form.capacity = loader_number(loader, 1, DBA_MAX_CAPACITY);
    group->form.segments = (unsigned)loader_number(loader, 1, DBA_MAX_SEGMENTS);
    group->count = (unsigned)loader_number(loader, 1, DBA_MAX_WIDTH);
    group->width = width_for(group->count);
    for (unsigned i = 0; i < group->count; i++) {
        struct dba_member *member = &group->members[i];
        member->keys = loader_number(loader, 0, SAVED_MAX_COUNT);
        member->stale = loader_number(loader, 0, member->keys);
        member->parts.first = (uint32_t)loader_number(loader, 0, UINT32_MAX);
        member->parts.last = (uint32_t)loader_number(loader, member->parts.first, UINT32_MAX);
    }
    group->file_checksum = (uint32_t)loader_number(loader, 0, UINT32_MAX);
    group->file = loader_number(loader, 1, UINT64_MAX);
    return loader_ok(loader, err) && read_cells(group, loader, err);
}

void dba_group_free(struct dba_group *group)
{
    region_free(&group->cells);
}
