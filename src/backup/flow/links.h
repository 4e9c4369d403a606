/* Hard links. The planner numbers the inodes; the recorder keeps what it saved for each number. */
#ifndef SRC_BACKUP_FLOW_LINKS_H
#define SRC_BACKUP_FLOW_LINKS_H

#include "base/spool.h"
#include "src/live/file.h"

struct link_slot;

/* Starts zeroed. */
struct link_numbers {
    struct link_slot *slots;
    size_t capacity;
    uint32_t count;
    uint64_t *devices;
    size_t device_count;
    size_t device_capacity;
};

/* Inodes are numbered from 1, in the order in which they are first asked for. */
bool link_numbers_assign(struct link_numbers *numbers, const struct live_status *status,
                         uint32_t *number, bool *is_new, struct error *err);
void link_numbers_free(struct link_numbers *numbers);

/* All zeros until one of the inode's links has been saved. */
struct link_record {
    struct live_status status;
    struct content content;
    uint8_t group[LINK_GROUP_SIZE];
    uint32_t marks;
    bool is_settled;
    bool is_assumed;
};

bool link_record_get(const struct spool *records, uint32_t number, struct link_record *out,
                     struct error *err);
bool link_record_put(struct spool *records, uint32_t number, const struct link_record *record,
                     struct error *err);

#endif
