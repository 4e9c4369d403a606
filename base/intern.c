#include "base/intern.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "base/checksum.h"

enum {
    FIRST_CAPACITY = 64 /* a power of two, as all later ones */
};

struct interned {
    uint32_t hash;
    size_t length;
    _Alignas(void *) char bytes[];
};

/* The slot that holds these bytes, or the empty one in which they belong. */
static struct interned **find_slot(const struct intern_set *set, uint32_t hash, const void *bytes,
                                   size_t length)
{
    for (size_t i = hash;; i++) {
        struct interned **slot = &set->slots[i & (set->capacity - 1)];
        if (!*slot || ((*slot)->hash == hash && (*slot)->length == length &&
                       memcmp((*slot)->bytes, bytes, length) == 0))
            return slot;
    }
}

static bool grow(struct intern_set *set)
{
    struct intern_set larger = {NULL, MAX(2 * set->capacity, FIRST_CAPACITY), set->count};

    larger.slots = calloc(larger.capacity, sizeof(struct interned *));
    if (!larger.slots)
        return false;
    for (size_t i = 0; i < set->capacity; i++) {
        struct interned *item = set->slots[i];
        if (item)
            *find_slot(&larger, item->hash, item->bytes, item->length) = item;
    }
    free(set->slots);
    *set = larger;
    return true;
}

/* NULL when out of memory. */
static void *intern(struct intern_set *set, const void *bytes, size_t length)
{
    const uint32_t hash = checksum(0, bytes, length);

    if (2 * set->count >= set->capacity && !grow(set))
        return NULL;
    struct interned **slot = find_slot(set, hash, bytes, length);
    if (!*slot) {
        *slot = malloc(sizeof **slot + length);
        if (!*slot)
            return NULL;
        **slot = (struct interned){hash, length};
        memcpy((*slot)->bytes, bytes, length);
        set->count++;
    }
    return (*slot)->bytes;
}

bool intern_strings(struct intern_set *set, struct strings *list, struct error *err)
{
    const size_t count = list->count;
    bool ok = true;

    for (size_t i = 0; i < count; i++) {
        char *owned = list->items[i];
        list->items[i] = intern(set, owned, strlen(owned) + 1);
        ok = ok && list->items[i];
        free(owned);
    }
    char **items = ok && count > 0 ? intern(set, list->items, count * sizeof *items) : NULL;
    free(list->items);
    *list = (struct strings){.items = items, .count = items ? count : 0};
    return list->count == count || fail_memory(err);
}

void intern_set_free(struct intern_set *set)
{
    for (size_t i = 0; i < set->capacity; i++)
        free(set->slots[i]);
    free(set->slots);
    *set = (struct intern_set){0};
}
