#include "src/reading/spill.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/vfs.h>

#include "base/array.h"
#include "base/endian.h"
#include "base/file.h"
#include "base/scratch_file.h"

#define MAX_HELD (1024 * MIB)
#define GROWTH (8 * MIB)
#define DISK_BLOCK (4 * KIB)

/* A punched hole frees only whole blocks. */
static size_t in_whole_blocks(size_t size)
{
    return (size + DISK_BLOCK - 1) / DISK_BLOCK * DISK_BLOCK;
}

/* The restore's target may share the disk, and a file in RAM would only hide memory. */
static bool is_roomy_disk(int fd)
{
    struct statfs disk;

    return fstatfs(fd, &disk) == 0 && disk.f_type != TMPFS_MAGIC &&
           (uint64_t)disk.f_bavail * (uint64_t)disk.f_bsize >= 2 * (uint64_t)MAX_HELD;
}

static void try_to_open(struct spill *spill)
{
    struct error ignored = {0};

    spill->has_tried = true;
    spill->key.kind = crypto_best_cipher();
    spill->is_open = crypto_random(spill->key.bytes, sizeof spill->key.bytes, &ignored) &&
                     scratch_file_open(&spill->fd, &ignored);
}

void spill_close(struct spill *spill)
{
    if (spill->is_open)
        file_release(&spill->fd);
    crypto_wipe(spill, sizeof *spill);
}

/* Allocating ahead turns a quota into less spilling, and not into a failed restore. */
static bool allocate_up_to(struct spill *spill, uint64_t end)
{
    for (; spill->allocated < end; spill->allocated += GROWTH)
        if (!is_roomy_disk(spill->fd) ||
            (fallocate(spill->fd, 0, (off_t)spill->allocated, GROWTH) != 0 && errno != EOPNOTSUPP))
            return false;
    return true;
}

bool spill_reserve(struct spill *spill, size_t size, uint64_t *offset)
{
    size = in_whole_blocks(size);
    if (!spill->has_tried)
        try_to_open(spill);
    if (!spill->is_open || spill->held + size > MAX_HELD ||
        !allocate_up_to(spill, spill->end + size))
        return false;
    *offset = spill->end;
    spill->end += size;
    spill->held += size;
    return true;
}

void spill_release(struct spill *spill, uint64_t offset, size_t size)
{
    size = in_whole_blocks(size);
    /* Punching is slow, so a small file keeps its room. What is not given back stays counted. */
    if (spill->end > MAX_HELD / 2 &&
        fallocate(spill->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)offset,
                  (off_t)size) == 0)
        spill->held -= size;
}

bool spill_put(const struct spill *spill, uint64_t offset, struct span chunk,
               struct buffer *scratch, struct error *err)
{
    const size_t size = spill_size(chunk.length, 1);
    uint8_t nonce[NONCE_SIZE] = {0};

    store_u64(nonce, offset);
    return buffer_reserve(scratch, size, err) &&
           crypto_seal(&spill->key, nonce, chunk, scratch->data, err) &&
           (file_write_at(spill->fd, scratch->data, size, offset) ||
            fail_errno(err, ERROR_IO, "cannot write a temporary file in %s (see TMPDIR)",
                       file_temporary_directory()));
}

bool spill_get(const struct spill *spill, uint64_t offset, uint8_t *chunk, size_t length,
               struct buffer *scratch, struct error *err)
{
    const size_t size = spill_size(length, 1);
    uint8_t nonce[NONCE_SIZE] = {0};
    struct error cause;

    error_clear(&cause);
    store_u64(nonce, offset);
    if (!buffer_reserve(scratch, size, err))
        return false;
    if (file_read_at(spill->fd, scratch->data, size, offset) == (ssize_t)size &&
        crypto_unseal(&spill->key, nonce, (struct span){scratch->data, size}, chunk, &cause))
        return true;
    if (cause.code != ERROR_NONE && cause.code != ERROR_DAMAGED)
        return fail_with(err, &cause);
    return fail(err, ERROR_IO, "cannot read back a temporary file in %s (see TMPDIR)",
                file_temporary_directory());
}
