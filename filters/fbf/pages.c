#include "filters/fbf/pages.h"

#include <fcntl.h>
#include <math.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/checksum.h"
#include "base/endian.h"
#include "base/file.h"
#include "filters/bits.h"

/* Keys fall unevenly on the pages, which raises the mean rate as so many more keys would. */
#define UNEVENNESS 1.02

enum {
    FILTER_BYTES = FBF_PAGE_BITS / 8,
    HEAD_SIZE = FBF_PAGE_SIZE, /* holds the generation */
    COPY_STEP = 16 << 10,
};

/* Steps a generator that the key has seeded. */
static inline unsigned next_bit(uint64_t *state)
{
    *state = *state * UINT64_C(6364136223846793005) + 1;
    return (unsigned)bits_scale(*state, FBF_PAGE_BITS);
}

void fbf_page_add(uint8_t *page, uint64_t key, unsigned hashes)
{
    uint64_t state = bits_derive(key, hashes);

    for (unsigned i = 0; i < hashes; i++) {
        const unsigned bit = next_bit(&state);
        page[bit / 8] |= (uint8_t)(1U << bit % 8);
    }
}

bool fbf_page_holds(const uint8_t *page, uint64_t key, unsigned hashes)
{
    uint64_t state = bits_derive(key, hashes);

    for (unsigned i = 0; i < hashes; i++) {
        const unsigned bit = next_bit(&state);
        if (!(page[bit / 8] >> bit % 8 & 1))
            return false;
    }
    return true;
}

uint64_t fbf_page_capacity(unsigned hashes)
{
    return (uint64_t)(FBF_PAGE_BITS * M_LN2 / hashes / UNEVENNESS);
}

double fbf_page_rate(double keys, unsigned hashes)
{
    const double spread = 1 + M_LN2 * M_LN2 * hashes * hashes / 2 / MAX(keys, 1000);

    return MIN(1, spread * pow(-expm1(-keys * hashes / FBF_PAGE_BITS), hashes));
}

bool fbf_pages_extend(struct fbf_pages *pages, uint64_t blocks, struct error *err)
{
    if (!region_resize(&pages->written, divide_up(pages->blocks + blocks, 8), err))
        return false;
    pages->blocks += blocks;
    return true;
}

static bool is_written(const struct fbf_pages *pages, uint64_t block)
{
    return pages->written.data[block / 8] >> block % 8 & 1;
}

static uint64_t offset_of(uint64_t page_number)
{
    return HEAD_SIZE + page_number * FBF_PAGE_SIZE;
}

/* A page of another place or another forest does not pass. */
static uint32_t page_checksum(const struct fbf_pages *pages, uint64_t number, const uint8_t *page)
{
    return checksum((uint32_t)bits_derive(pages->salt, number), page, FILTER_BYTES);
}

static void read_pages(struct fbf_pages *pages, uint64_t first, size_t count, uint8_t *bytes)
{
    const size_t length = count * FBF_PAGE_SIZE;
    const bool is_whole =
        file_read_at(pages->fd, bytes, length, offset_of(first)) == (ssize_t)length;

    for (size_t i = 0; i < count; i++) {
        uint8_t *page = bytes + i * FBF_PAGE_SIZE;
        if (!is_whole || load_u32(page + FILTER_BYTES) != page_checksum(pages, first + i, page)) {
            memset(page, 0xff, FBF_PAGE_SIZE);
            pages->is_damaged = true;
        }
    }
}

bool fbf_pages_hold(struct fbf_pages *pages, uint64_t block, unsigned page, uint64_t key,
                    unsigned hashes)
{
    _Alignas(64) uint8_t bytes[FBF_PAGE_SIZE];

    if (!is_written(pages, block))
        return false;
    read_pages(pages, block * pages->block_pages + page, 1, bytes);
    pages->traffic.page_reads++;
    return fbf_page_holds(bytes, key, hashes);
}

void fbf_pages_read_block(struct fbf_pages *pages, uint64_t block, uint8_t *bytes)
{
    if (is_written(pages, block))
        read_pages(pages, block * pages->block_pages, pages->block_pages, bytes);
    else
        memset(bytes, 0, fbf_block_size(pages));
}

static bool cannot_write(const struct fbf_pages *pages, struct error *err)
{
    return fail_errno(err, ERROR_IO, "cannot write the digest's forest in %s",
                      pages->directory ? pages->directory : "the temporary directory");
}

/* Reads come at random, and the time of the last one interests nobody. */
static void prepare_for_reads(int fd)
{
    (void)posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
    (void)fcntl(fd, F_SETFL, O_NOATIME);
}

/* What cannot be read is left out, and fails its checksum in the copy. */
static bool copy_written_blocks(const struct fbf_pages *pages, int to)
{
    uint8_t bytes[COPY_STEP];

    for (uint64_t block = 0; block < pages->blocks; block++) {
        const uint64_t start = offset_of(block * pages->block_pages);
        for (size_t done = 0; is_written(pages, block) && done < fbf_block_size(pages);
             done += COPY_STEP) {
            const ssize_t count = file_read_at(
                pages->fd, bytes, MIN(COPY_STEP, fbf_block_size(pages) - done), start + done);
            if (count > 0 && !file_write_at(to, bytes, (size_t)count, start + done))
                return false;
        }
    }
    return true;
}

static bool move_to_own_file(struct fbf_pages *pages, struct error *err)
{
    uint64_t id;
    int fd;

    if (!side_file_create(pages->directory, &id, &fd, err))
        return false;
    (void)flock(fd, LOCK_EX | LOCK_NB);
    if (!copy_written_blocks(pages, fd)) {
        (void)cannot_write(pages, err);
        file_release(&fd);
        side_file_remove(pages->directory, id);
        return false;
    }
    file_release(&pages->fd);
    prepare_for_reads(fd);
    pages->fd = fd;
    pages->id = id;
    pages->salt = pages->salt ? pages->salt : id;
    pages->is_claimed = true;
    pages->is_saved = false;
    return true;
}

/* 0 if it cannot be read. */
static uint64_t generation_in_file(const struct fbf_pages *pages)
{
    uint64_t generation = 0;

    return file_read_at(pages->fd, &generation, sizeof generation, 0) == sizeof generation
               ? generation
               : 0;
}

/* A later save may rely on blocks that are empty as far as this process knows. */
static bool claim(struct fbf_pages *pages, struct error *err)
{
    pages->is_claimed =
        pages->is_claimed || (pages->fd >= 0 && flock(pages->fd, LOCK_EX | LOCK_NB) == 0 &&
                              generation_in_file(pages) == pages->generation);
    return pages->is_claimed || move_to_own_file(pages, err);
}

bool fbf_pages_write_block(struct fbf_pages *pages, uint64_t block, uint8_t *bytes,
                           struct error *err)
{
    const uint64_t first = block * pages->block_pages;

    if (!claim(pages, err))
        return false;
    for (size_t i = 0; i < pages->block_pages; i++) {
        uint8_t *page = bytes + i * FBF_PAGE_SIZE;
        store_u32(page + FILTER_BYTES, page_checksum(pages, first + i, page));
    }
    if (!file_write_at(pages->fd, bytes, fbf_block_size(pages), offset_of(first)))
        return cannot_write(pages, err);
    pages->written.data[block / 8] |= (uint8_t)(1U << block % 8);
    pages->traffic.block_writes++;
    return true;
}

uint64_t fbf_pages_disk_bytes(const struct fbf_pages *pages)
{
    uint64_t blocks = 0;

    for (size_t i = 0; i < pages->written.length; i++)
        blocks += (unsigned)__builtin_popcount(pages->written.data[i]);
    return blocks * fbf_block_size(pages);
}

/* Another process's save removes the file while it is not claimed. */
static bool has_a_name(const struct fbf_pages *pages)
{
    struct stat info;

    return fstat(pages->fd, &info) == 0 && info.st_nlink > 0;
}

bool fbf_pages_save(struct fbf_pages *pages, struct saver *saver, struct error *err)
{
    if (!claim(pages, err) || (!has_a_name(pages) && !move_to_own_file(pages, err)))
        return false;
    pages->generation++;
    /* After a crash, an older page would pass its checksum and lack keys. */
    if (!file_write_at(pages->fd, &pages->generation, sizeof pages->generation, 0) ||
        fdatasync(pages->fd) != 0)
        return cannot_write(pages, err);
    pages->is_saved = true;
    saver_number(saver, pages->block_pages);
    saver_number(saver, pages->blocks);
    saver_bytes(saver, pages->written.data, pages->written.length);
    saver_number(saver, pages->salt);
    saver_number(saver, pages->generation);
    saver_number(saver, pages->is_damaged);
    return saver_side_file(saver, pages->id, err);
}

bool fbf_pages_load(struct fbf_pages *pages, struct loader *loader, struct error *err)
{
    pages->is_saved = true;
    pages->block_pages = (unsigned)loader_number(loader, 1, FBF_MAX_BLOCK_PAGES);
    pages->blocks = loader_number(loader, 1, UINT32_MAX);
    if (!loader_region(loader, &pages->written, divide_up(pages->blocks, 8), err))
        return false;
    pages->salt = loader_number(loader, 1, UINT64_MAX);
    pages->generation = loader_number(loader, 1, SAVED_MAX_COUNT);
    loader_require(loader, !loader_number(loader, 0, 1));
    pages->id = loader_number(loader, 1, UINT64_MAX);
    if (!loader_ok(loader, err) || !side_file_open(pages->directory, pages->id, &pages->fd, err))
        return false;
    prepare_for_reads(pages->fd);
    loader_require(loader, generation_in_file(pages) >= pages->generation);
    return loader_ok(loader, err);
}

void fbf_pages_free(struct fbf_pages *pages)
{
    if (pages->fd >= 0 && !pages->is_saved)
        side_file_remove(pages->directory, pages->id);
    file_release(&pages->fd);
    region_free(&pages->written);
}
