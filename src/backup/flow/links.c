#include "src/backup/flow/links.h"

#include <stdlib.h>

#include "base/array.h"

struct link_slot {
    uint64_t inode;
    uint32_t device; /* an index into `devices` */
    uint32_t number; /* 0 in an empty slot */
};

void link_numbers_free(struct link_numbers *numbers)
{
    free(numbers->slots);
    free(numbers->devices);
}

static struct link_slot *find_slot(struct link_slot *slots, size_t capacity, uint32_t device,
                                   uint64_t inode)
{
    const uint64_t mixed = (inode + ((uint64_t)device << 40)) * UINT64_C(0x9e3779b97f4a7c15);
    size_t at = (size_t)((mixed ^ mixed >> 32) % capacity);

    while (slots[at].number && (slots[at].inode != inode || slots[at].device != device))
        at = at + 1 < capacity ? at + 1 : 0;
    return &slots[at];
}

static bool make_room(struct link_numbers *numbers, struct error *err)
{
    if (numbers->count < numbers->capacity / 8 * 7)
        return true;

    const size_t capacity = numbers->capacity + numbers->capacity / 2 + 256;
    struct link_slot *slots = capacity < UINT32_MAX ? calloc(capacity, sizeof *slots) : NULL;
    if (!slots)
        return fail_memory(err);
    for (size_t i = 0; i < numbers->capacity; i++) {
        const struct link_slot *old = &numbers->slots[i];
        if (old->number)
            *find_slot(slots, capacity, old->device, old->inode) = *old;
    }
    free(numbers->slots);
    numbers->slots = slots;
    numbers->capacity = capacity;
    return true;
}

static bool index_device(struct link_numbers *numbers, uint64_t device, uint32_t *index,
                         struct error *err)
{
    for (*index = 0; *index < numbers->device_count; ++*index)
        if (numbers->devices[*index] == device)
            return true;
    if (!array_reserve(&numbers->devices, &numbers->device_capacity, numbers->device_count + 1,
                       sizeof device, err))
        return false;
    numbers->devices[numbers->device_count++] = device;
    return true;
}

bool link_numbers_assign(struct link_numbers *numbers, const struct live_status *status,
                         uint32_t *number, bool *is_new, struct error *err)
{
    uint32_t device;

    if (!index_device(numbers, status->device, &device, err) || !make_room(numbers, err))
        return false;

    struct link_slot *slot = find_slot(numbers->slots, numbers->capacity, device, status->inode);
    *is_new = slot->number == 0;
    if (*is_new)
        *slot = (struct link_slot){status->inode, device, ++numbers->count};
    *number = slot->number;
    return true;
}

static uint64_t record_offset(uint32_t number)
{
    return (uint64_t)(number - 1) * sizeof(struct link_record);
}

bool link_record_get(const struct spool *records, uint32_t number, struct link_record *out,
                     struct error *err)
{
    *out = (struct link_record){0};
    return record_offset(number) >= spool_length(records) ||
           spool_read(records, record_offset(number), out, sizeof *out, err);
}

bool link_record_put(struct spool *records, uint32_t number, const struct link_record *record,
                     struct error *err)
{
    static const struct link_record none;

    while (spool_length(records) <= record_offset(number))
        if (!spool_append(records, &none, sizeof none, err))
            return false;
    return spool_overwrite(records, record_offset(number), record, sizeof *record, err);
}
