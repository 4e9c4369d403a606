#include "base/array.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

bool array_reserve(void *items_address, size_t *capacity, size_t needed, size_t item_size,
                   struct error *err)
{
    void *items;

    if (needed <= *capacity)
        return true;
    const size_t grown = MAX(needed, *capacity < SIZE_MAX / 2 ? *capacity + *capacity / 2 + 8 : 0);
    memcpy(&items, items_address, sizeof items);
    items = reallocarray(items, grown, item_size);
    if (!items)
        return fail_memory(err);
    memcpy(items_address, &items, sizeof items);
    *capacity = grown;
    return true;
}

bool array_reserve_zeroed(void *items_address, size_t *capacity, size_t needed, size_t item_size,
                          struct error *err)
{
    const size_t before = *capacity;
    uint8_t *items;

    if (!array_reserve(items_address, capacity, needed, item_size, err))
        return false;
    memcpy(&items, items_address, sizeof items);
    if (*capacity > before)
        memset(items + before * item_size, 0, (*capacity - before) * item_size);
    return true;
}

void array_sort(void *items, size_t count, size_t item_size,
                int (*compare)(const void *, const void *))
{
    if (count > 1)
        qsort(items, count, item_size, compare);
}

bool strings_add(struct strings *list, const char *text, struct error *err)
{
    return strings_add_bytes(list, text, strlen(text), err);
}

bool strings_add_bytes(struct strings *list, const void *bytes, size_t length, struct error *err)
{
    if (!array_reserve(&list->items, &list->capacity, list->count + 1, sizeof(char *), err))
        return false;
    char *copy = strndup(length ? bytes : "", length);
    if (!copy)
        return fail_memory(err);
    list->items[list->count++] = copy;
    return true;
}

bool strings_contain(const struct strings *list, const char *text)
{
    for (size_t i = 0; i < list->count; i++)
        if (strcmp(list->items[i], text) == 0)
            return true;
    return false;
}

static int compare_strings(const void *left, const void *right)
{
    return strcmp(*(char *const *)left, *(char *const *)right);
}

void strings_sort(struct strings *list)
{
    array_sort(list->items, list->count, sizeof(char *), compare_strings);
}

void strings_sort_distinct(struct strings *list)
{
    size_t kept = 0;

    strings_sort(list);
    for (size_t i = 0; i < list->count; i++) {
        if (kept > 0 && strcmp(list->items[kept - 1], list->items[i]) == 0)
            free(list->items[i]);
        else
            list->items[kept++] = list->items[i];
    }
    list->count = kept;
}

void strings_free(struct strings *list)
{
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i]);
    free(list->items);
    *list = (struct strings){0};
}
