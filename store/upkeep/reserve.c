#include "store/upkeep/reserve.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/array.h"
#include "base/file.h"
#include "store/upkeep/footprint.h"

/* A disk with this much free is far from full, and gives the reserve only a small share. */
#define ROOMY_DISK ((uint64_t)8 << 30)

enum {
    ROOMY_SHARE_ONE_IN = 100,
    /* Chunks may compress a little worse among new neighbours. */
    MARGIN = 256 << 10,
};

uint64_t reserve_free_space(const struct vault *vault)
{
    struct statvfs disk;

    if (!vault->backend->directory || statvfs(vault->backend->directory, &disk) != 0 ||
        disk.f_blocks == 0)
        return UINT64_MAX;
    return (uint64_t)(geteuid() == 0 ? disk.f_bfree : disk.f_bavail) * disk.f_frsize;
}

static uint64_t wanted_size(const struct vault *vault, struct gate *gate, uint64_t free_space)
{
    uint64_t largest = 0;
    uint64_t total = 0;

    for (uint32_t i = 0, count = gate_container_count(gate); i < count; i++) {
        const struct container container = gate_container(gate, i);
        const uint64_t size = container.is_gone ? 0 : footprint_of(vault, &container);
        largest = MAX(largest, MIN(size, CONTAINER_MAX_SIZE));
        total += size;
    }
    if (free_space < ROOMY_DISK)
        return largest ? largest + MARGIN : 0;
    return MIN(largest + MARGIN, total / ROOMY_SHARE_ONE_IN / MIB * MIB);
}

void reserve_top_up(const struct vault *vault, struct gate *gate)
{
    const uint64_t free_space = reserve_free_space(vault);
    const uint64_t wanted = free_space == UINT64_MAX ? 0 : wanted_size(vault, gate, free_space);
    char *path = wanted ? path_join(vault->backend->directory, PATH_RESERVE) : NULL;
    int fd = path ? open(path, O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK, 0600) : -1;
    struct stat info;

    if (fd >= 0 && fstat(fd, &info) == 0 && S_ISREG(info.st_mode)) {
        const uint64_t held = (uint64_t)info.st_blocks * 512;
        if (held < wanted)
            (void)posix_fallocate(fd, 0, (off_t)MIN(wanted, held + free_space / 4 * 3));
    }
    file_release(&fd);
    free(path);
}

bool reserve_release(const struct vault *vault, struct error *err)
{
    return !vault->backend->directory || backend_remove(vault->backend, PATH_RESERVE, err);
}
