#include "src/snapshot/lineage.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/crypto.h"
#include "base/endian.h"
#include "base/file.h"

enum {
    MACHINE_ID_DIGITS = 32,
    /* Less than this is the drift between two machines, or two backups that ran side by side. */
    CLOCK_TOLERANCE_SECONDS = 24 * 60 * 60,
};

/* 0 if it cannot be had, which stands for "not known". */
static uint64_t hash_text(const char *text)
{
    struct error ignored = {0};
    uint8_t digest[SHA256_SIZE];

    return crypto_sha256((struct span){(const uint8_t *)text, strlen(text)}, digest, &ignored)
               ? load_u64(digest)
               : 0;
}

/* machine-id(5) asks that the ID be stored only as a hash which no other program shares. */
uint64_t lineage_this_machine(void)
{
    char text[64] = "dedupbak machine ";
    char *id = text + strlen(text);
    int fd = open("/etc/machine-id", O_RDONLY | O_CLOEXEC);
    const bool is_known = fd >= 0 && file_read(fd, id, MACHINE_ID_DIGITS) == MACHINE_ID_DIGITS;

    file_release(&fd);
    return is_known ? hash_text(text) : 0;
}

/* Device numbers change from boot to boot, and a directory's time of birth does not. */
static uint64_t identify_place(const char *root)
{
    struct statx info;
    char text[80];

    if (statx(AT_FDCWD, root, 0, STATX_INO | STATX_BTIME, &info) != 0 ||
        !(info.stx_mask & STATX_BTIME))
        return 0;
    (void)snprintf(text, sizeof text, "%llu %lld.%u", info.stx_ino, info.stx_btime.tv_sec,
                   info.stx_btime.tv_nsec);
    return hash_text(text);
}

void lineage_mark_machine(struct snapshot *snapshot)
{
    snapshot->machine = lineage_this_machine();
    snapshot->place = snapshot->machine ? identify_place(snapshot->root) : 0;
}

void lineage_mark_arrival(struct snapshot *snapshot, const struct catalog *catalog)
{
    for (size_t i = 0; snapshot->machine && !snapshot->arrival && i < catalog->count; i++) {
        const struct snapshot *other = &catalog->snapshots[i];
        if (other->machine == snapshot->machine && snapshot_compare_series(other, snapshot) == 0)
            snapshot->arrival = other->arrival ? other->arrival : other->time.seconds;
    }
}

void lineage_mark_order(struct snapshot *snapshot, const struct catalog *catalog)
{
    for (size_t i = catalog->count; i-- > 0;) {
        const struct snapshot *other = &catalog->snapshots[i];
        if (other->time.seconds <= snapshot->time.seconds + CLOCK_TOLERANCE_SECONDS)
            break;
        /* The one with the newest date is not the last made, if another follows it. */
        if ((!snapshot->follows || other->follows >= snapshot->follows) &&
            snapshot_compare_series(other, snapshot) == 0)
            snapshot->follows = other->time.seconds;
    }
}

/* While the date that it follows still lies ahead, the other snapshot is the misdated one. */
struct timestamp lineage_corrected_time(const struct snapshot *snapshot, struct timestamp now)
{
    const bool was_behind =
        snapshot->follows > MAX(snapshot->time.seconds, 0) && snapshot->follows <= now.seconds;

    return was_behind ? (struct timestamp){snapshot->follows, NANOSECONDS_PER_SECOND - 1}
                      : snapshot->time;
}

const struct snapshot *lineage_predecessor(const struct catalog *catalog,
                                           const struct snapshot *snapshot, uint32_t unwanted_flags)
{
    const struct snapshot *of_other_machine = NULL;

    for (size_t i = catalog->count; i-- > 0;) {
        const struct snapshot *earlier = &catalog->snapshots[i];
        if ((earlier->flags & unwanted_flags) || snapshot_compare_series(earlier, snapshot) != 0 ||
            timestamp_compare(earlier->time, snapshot->time) > 0)
            continue;
        if (!earlier->machine || !snapshot->machine || earlier->machine == snapshot->machine)
            return earlier;
        if (!of_other_machine)
            of_other_machine = earlier;
    }
    return of_other_machine;
}
