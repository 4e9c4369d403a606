#include "base/set.h"

#include <search.h>
#include <stddef.h>

void *set_find(const struct set *set, const void *key)
{
    void *const *node = (void *const *)tfind(key, &set->root, set->compare);

    return node ? *node : NULL;
}

void *set_add(struct set *set, void *item)
{
    void *const *node = (void *const *)tsearch(item, &set->root, set->compare);

    return node ? *node : NULL;
}

static void keep(void *item)
{
    (void)item;
}

void set_free(struct set *set, void (*release)(void *item))
{
    tdestroy(set->root, release ? release : keep);
    set->root = NULL;
}
