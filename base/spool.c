#include "base/spool.h"

#include <string.h>

#include "base/array.h"
#include "base/file.h"
#include "base/scratch_file.h"

#define MEMORY_LIMIT (2 * MIB)

void spool_free(struct spool *spool)
{
    if (spool->has_file)
        file_release(&spool->fd);
    buffer_free(&spool->tail);
    *spool = (struct spool){0};
}

uint64_t spool_length(const struct spool *spool)
{
    return spool->bytes_in_file + spool->tail.length;
}

static void spill(struct spool *spool)
{
    struct error ignored = {0};

    spool->has_file = spool->has_file || scratch_file_open(&spool->fd, &ignored);
    if (spool->has_file &&
        file_write_at(spool->fd, spool->tail.data, spool->tail.length, spool->bytes_in_file)) {
        spool->bytes_in_file += spool->tail.length;
        buffer_reset(&spool->tail);
    } else {
        spool->stays_in_memory = true;
    }
}

bool spool_append(struct spool *spool, const void *bytes, size_t length, struct error *err)
{
    if (spool->tail.length + length > MEMORY_LIMIT && !spool->stays_in_memory)
        spill(spool);
    buffer_put(&spool->tail, bytes, length);
    return buffer_ok(&spool->tail, err);
}

static size_t part_in_file(const struct spool *spool, uint64_t offset, size_t length)
{
    return offset < spool->bytes_in_file ? (size_t)MIN(length, spool->bytes_in_file - offset) : 0;
}

bool spool_read(const struct spool *spool, uint64_t offset, void *bytes, size_t length,
                struct error *err)
{
    const size_t filed = part_in_file(spool, offset, length);

    if (file_read_at(spool->fd, bytes, filed, offset) != (ssize_t)filed)
        return fail_errno(err, ERROR_IO, "cannot read a temporary file");
    if (filed < length)
        memcpy((uint8_t *)bytes + filed, spool->tail.data + (offset + filed - spool->bytes_in_file),
               length - filed);
    return true;
}

bool spool_overwrite(struct spool *spool, uint64_t offset, const void *bytes, size_t length,
                     struct error *err)
{
    const size_t filed = part_in_file(spool, offset, length);

    if (!file_write_at(spool->fd, bytes, filed, offset))
        return fail_errno(err, ERROR_IO, "cannot write a temporary file");
    if (filed < length)
        memcpy(spool->tail.data + (offset + filed - spool->bytes_in_file),
               (const uint8_t *)bytes + filed, length - filed);
    return true;
}

void spool_truncate(struct spool *spool, uint64_t length)
{
    spool->bytes_in_file = MIN(spool->bytes_in_file, length);
    spool->tail.length = (size_t)(length - spool->bytes_in_file);
}
