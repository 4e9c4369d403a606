#include "filters/tally.h"

#include <stdlib.h>

#include "filters/bits.h"

/* The value's entry, or the free one where it belongs. */
static struct tally_entry *find(const struct tally *tally, uint64_t value)
{
    size_t at = bits_scale(bits_derive(value, tally->capacity), tally->capacity);

    while (tally->entries[at].value && tally->entries[at].value != value)
        at = (at + 1) % tally->capacity;
    return &tally->entries[at];
}

static void put(struct tally *tally, struct tally_entry added)
{
    struct tally_entry *entry = find(tally, added.value);

    tally->used += !entry->value;
    *entry = (struct tally_entry){added.value, entry->copies + added.copies};
}

static size_t live_entries(const struct tally *tally)
{
    size_t count = 0;

    for (size_t i = 0; i < tally->capacity; i++)
        count += tally->entries[i].copies > 0;
    return count;
}

static bool add(struct tally *tally, struct tally_entry added, struct error *err)
{
    if (4 * tally->used >= 3 * tally->capacity) {
        struct tally larger = {.capacity = 2 * live_entries(tally) + 16};
        larger.entries = calloc(larger.capacity, sizeof *larger.entries);
        if (!larger.entries)
            return fail_memory(err);
        for (size_t i = 0; i < tally->capacity; i++)
            if (tally->entries[i].copies)
                put(&larger, tally->entries[i]);
        free(tally->entries);
        *tally = larger;
    }
    put(tally, added);
    return true;
}

bool tally_add(struct tally *tally, uint64_t value, struct error *err)
{
    return add(tally, (struct tally_entry){value, 1}, err);
}

bool tally_take(struct tally *tally, uint64_t value)
{
    struct tally_entry *entry = tally->used ? find(tally, value) : NULL;

    if (!entry || !entry->copies)
        return false;
    entry->copies--;
    return true;
}

size_t tally_bytes(const struct tally *tally)
{
    return tally->capacity * sizeof *tally->entries;
}

void tally_save(const struct tally *tally, struct saver *saver)
{
    saver_number(saver, live_entries(tally));
    for (size_t i = 0; i < tally->capacity; i++) {
        if (tally->entries[i].copies) {
            saver_number(saver, tally->entries[i].value);
            saver_number(saver, tally->entries[i].copies);
        }
    }
}

bool tally_load(struct tally *tally, struct loader *loader, struct error *err)
{
    for (size_t left = loader_count(loader, 0, sizeof *tally->entries); left > 0; left--) {
        struct tally_entry entry;
        entry.value = loader_number(loader, 1, UINT64_MAX);
        entry.copies = loader_number(loader, 1, SAVED_MAX_COUNT);
        if (!loader_ok(loader, err) || !add(tally, entry, err))
            return false;
    }
    return loader_ok(loader, err);
}

void tally_free(struct tally *tally)
{
    free(tally->entries);
    *tally = (struct tally){0};
}
