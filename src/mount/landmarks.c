#include "src/mount/landmarks.h"

#include <stdlib.h>

enum {
    SPACING = 8 << 10
};

static void clear(struct listing_landmarks *known)
{
    strings_free(&known->names);
    free(known->positions);
    *known = (struct listing_landmarks){0};
}

void landmarks_free(struct landmarks *landmarks)
{
    for (size_t i = 0; i < LANDMARKED_LISTINGS; i++)
        clear(&landmarks->listings[i]);
}

static struct listing_landmarks *recall(struct landmarks *landmarks, const struct content *listing)
{
    struct listing_landmarks *chosen = &landmarks->listings[0];

    for (size_t i = 1; i < LANDMARKED_LISTINGS && !content_equal(&chosen->listing, listing); i++) {
        struct listing_landmarks *known = &landmarks->listings[i];

        if (content_equal(&known->listing, listing) || known->last_use < chosen->last_use)
            chosen = known;
    }
    if (!content_equal(&chosen->listing, listing))
        clear(chosen);
    chosen->listing = *listing;
    chosen->last_use = ++landmarks->uses;
    return chosen;
}

/* The furthest position known not to lie past the name. */
static uint64_t starting_point(const struct listing_landmarks *known, const char *name)
{
    size_t low = 0;
    size_t high = known->names.count;

    while (low < high) {
        const size_t middle = low + (high - low) / 2;

        if (strcmp(known->names.items[middle], name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low > 0 ? known->positions[low - 1] : 0;
}

static bool note(struct listing_landmarks *known, const char *name, uint64_t position,
                 struct error *err)
{
    const size_t count = known->names.count;

    if (position < (count > 0 ? known->positions[count - 1] : 0) + SPACING)
        return true;
    if (!array_reserve(&known->positions, &known->position_capacity, count + 1, sizeof position,
                       err))
        return false;
    known->positions[count] = position;
    return strings_add(&known->names, name, err);
}

bool landmarks_find(struct landmarks *landmarks, struct store_reader *reader,
                    const struct content *listing, const char *name, struct owned_entry *out,
                    bool *found, struct error *err)
{
    struct listing_landmarks *known = listing->size > SPACING ? recall(landmarks, listing) : NULL;
    struct tree_reader *entries;
    const struct entry *entry;
    int order = -1;
    bool ok = true;

    if (!tree_reader_new(reader, listing, false, &entries, err))
        return false;
    if (known)
        tree_reader_seek(entries, starting_point(known, name));
    while (ok && order < 0 && (ok = tree_reader_next(entries, &entry, err)) && entry) {
        order = strcmp(entry->name, name);
        ok = !known || note(known, entry->name, tree_reader_position(entries), err);
    }
    *found = order == 0;
    ok = ok && (!*found || entry_copy(entry, out, err));
    tree_reader_free(entries);
    return ok;
}
