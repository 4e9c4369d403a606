#include "store/lookup/roster.h"

#include <stdlib.h>

#include "base/array.h"

void roster_free(struct roster *roster)
{
    free(roster->containers);
    key_table_free(&roster->numbers);
    *roster = (struct roster){0};
}

uint32_t roster_find(const struct roster *roster, const struct container_ref *ref)
{
    size_t probes = 0;
    uint32_t number;

    while ((number = key_table_next(&roster->numbers, roster_key(&ref->name), &probes)) !=
           NO_CONTAINER) {
        const struct container_ref *known = &roster->containers[number].ref;
        if (object_name_compare(&known->name, &ref->name) == 0 && known->kind == ref->kind &&
            known->size == ref->size)
            break;
    }
    return number;
}

uint32_t roster_find_by_key(const struct roster *roster, uint64_t key, enum chunk_kind kind,
                            uint64_t size)
{
    size_t probes = 0;
    uint32_t number;

    while ((number = key_table_next(&roster->numbers, key, &probes)) != NO_CONTAINER)
        if (roster->containers[number].ref.kind == kind &&
            roster->containers[number].ref.size == size)
            break;
    return number;
}

bool roster_add(struct roster *roster, const struct container_ref *ref, uint32_t *number,
                struct error *err)
{
    *number = roster_find(roster, ref);
    if (*number != NO_CONTAINER)
        return true;
    if (!array_reserve(&roster->containers, &roster->capacity, (size_t)roster->count + 1,
                       sizeof *roster->containers, err) ||
        !key_table_reserve(&roster->numbers, 1, err))
        return false;
    *number = roster->count++;
    roster->containers[*number] = (struct container){.ref = *ref};
    key_table_add(&roster->numbers, roster_key(&ref->name), *number);
    roster->unindexed[ref->kind]++;
    return true;
}

void roster_set_indexed(struct roster *roster, uint32_t number, bool is_indexed)
{
    struct container *container = &roster->containers[number];

    if (container->is_gone || container->is_indexed == is_indexed)
        return;
    container->is_indexed = is_indexed;
    if (is_indexed)
        roster->unindexed[container->ref.kind]--;
    else
        roster->unindexed[container->ref.kind]++;
}

void roster_set_gone(struct roster *roster, uint32_t number)
{
    struct container *container = &roster->containers[number];

    roster_set_indexed(roster, number, true);
    container->is_gone = true;
    key_table_remove(&roster->numbers, roster_key(&container->ref.name), number);
}

void container_ref_encode(const struct container_ref *ref, struct buffer *out)
{
    buffer_put(out, &ref->name, sizeof ref->name);
    buffer_put_varint(out, ref->kind);
    buffer_put_varint(out, ref->size);
}

struct container_ref container_ref_decode(struct cursor *in)
{
    struct container_ref ref = {0};

    cursor_copy(in, &ref.name, sizeof ref.name);
    ref.kind = (enum chunk_kind)cursor_varint(in, CHUNK_KINDS - 1);
    ref.size = cursor_varint(in, UINT64_MAX);
    return ref;
}
