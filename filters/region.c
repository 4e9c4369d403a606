#include "filters/region.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/array.h"
#include "filters/bits.h"

#define HUGE_PAGE (2 * MIB)

static size_t mapped_length(size_t length)
{
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);

    return divide_up(length + REGION_SLACK, page) * page;
}

/* Aligned, so that huge pages stay whole when they are moved here. */
static uint8_t *map_aligned(size_t length)
{
    const size_t spare = length < HUGE_PAGE ? 0 : HUGE_PAGE;
    uint8_t *start =
        mmap(NULL, length + spare, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (start == MAP_FAILED)
        return NULL;
    if (!spare)
        return start;
    const size_t before = -(uintptr_t)start % HUGE_PAGE;
    if (before)
        (void)munmap(start, before);
    (void)munmap(start + before + length, spare - before);
    return start + before;
}

static bool grow(struct region *region, size_t had, size_t needed)
{
    uint8_t *place = map_aligned(needed);

    if (!place)
        return false;
    if (had && mremap(region->data, had, needed, MREMAP_MAYMOVE | MREMAP_FIXED, place) != place) {
        (void)munmap(place, needed);
        return false;
    }
    if (needed >= HUGE_PAGE)
        (void)madvise(place, needed, MADV_HUGEPAGE);
    region->data = place;
    return true;
}

bool region_resize(struct region *region, size_t length, struct error *err)
{
    if (length > SIZE_MAX / 2)
        return fail_memory(err);
    const size_t had = region->data ? mapped_length(region->length) : 0;
    const size_t needed = mapped_length(length);

    if (needed > had && !grow(region, had, needed))
        return fail_memory(err);
    if (needed < had && munmap(region->data + needed, had - needed) != 0)
        return fail_memory(err);
    if (region->data && length < region->length)
        memset(region->data + length, 0, MIN(region->length, needed) - length);
    region->length = length;
    return true;
}

void region_free(struct region *region)
{
    if (region->data)
        (void)munmap(region->data, mapped_length(region->length));
    *region = (struct region){0};
}
