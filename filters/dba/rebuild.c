#include "filters/dba/rebuild.h"

struct refill {
    const struct dba_group *old;
    unsigned old_segments;
    struct dba_group *new;
    /* Where each old member goes. NULL if only the added segments are filled. */
    const uint8_t *places;
};

static uint64_t move_members(const struct refill *refill, uint64_t members)
{
    uint64_t moved = 0;

    for (; members; members &= members - 1) {
        const int member = __builtin_ctzll(members);
        const struct dba_member key = {.keys = 1, .parts = refill->old->members[member].parts};
        dba_member_join(&refill->new->members[refill->places[member]], &key);
        moved |= UINT64_C(1) << refill->places[member];
    }
    return moved;
}

static void refill_batch(const struct refill *refill, const uint64_t *keys, size_t count)
{
    uint64_t members[DBA_BATCH];
    uint64_t held[DBA_BATCH];
    size_t held_count = 0;

    dba_group_match(refill->old, refill->old_segments, keys, count, members);
    for (size_t i = 0; i < count; i++) {
        if (members[i]) {
            members[held_count] = refill->places ? move_members(refill, members[i]) : members[i];
            held[held_count++] = keys[i];
        }
    }
    dba_group_set(refill->new, refill->places ? 0 : refill->old_segments, held, held_count,
                  members);
}

static bool take_keys(void *context, const uint64_t *keys, size_t count, struct error *err)
{
    (void)err;
    for (size_t done = 0; done < count; done += DBA_BATCH)
        refill_batch(context, keys + done, MIN(DBA_BATCH, count - done));
    return true;
}

static bool replay(struct refill *refill, const struct digest_source *source, struct error *err)
{
    struct dba_member all = {0};

    for (unsigned i = 0; i < refill->old->count; i++)
        dba_member_join(&all, &refill->old->members[i]);
    return source->replay(source->context, all.parts, take_keys, refill, err);
}

bool dba_group_tighten(struct dba_group *group, unsigned segments,
                       const struct digest_source *source, struct error *err)
{
    struct refill refill = {.old = group, .old_segments = group->form.segments, .new = group};

    return dba_group_add_segments(group, segments, err) && replay(&refill, source, err);
}

/* Packs the members in order, and returns how many there will be. */
static unsigned pack(const struct dba_group *group, uint64_t capacity, uint8_t *places)
{
    unsigned count = 0;
    uint64_t filled = 0;

    for (unsigned i = 0; i < group->count; i++) {
        /* A replay adds a few false matches to a full member. */
        const uint64_t keys = MIN(group->members[i].keys, group->form.capacity);
        if (count == 0 || (keys && filled && filled + keys > capacity)) {
            count++;
            filled = 0;
        }
        filled += keys;
        places[i] = (uint8_t)(count - 1);
    }
    return count;
}

static void replace(struct dba_group *group, const struct dba_group *successor)
{
    dba_group_free(group);
    *group = *successor;
}

bool dba_group_rebuild(struct dba_group *group, struct dba_form form,
                       const struct digest_source *source, struct error *err)
{
    uint8_t places[DBA_MAX_WIDTH];
    struct dba_group rebuilt = {.form = form};
    struct refill refill = {group, group->form.segments, &rebuilt, places};

    if (!dba_group_widen(&rebuilt, pack(group, form.capacity, places), err) ||
        !replay(&refill, source, err)) {
        dba_group_free(&rebuilt);
        return false;
    }
    replace(group, &rebuilt);
    return true;
}

bool dba_group_merge_members(struct dba_group *group, struct error *err)
{
    uint8_t places[DBA_MAX_WIDTH];
    struct dba_group merged = {.form = group->form};
    const unsigned count = pack(group, group->form.capacity, places);

    if (count == group->count)
        return true;
    if (!dba_group_widen(&merged, count, err))
        return false;
    dba_group_absorb(&merged, group, places);
    replace(group, &merged);
    return true;
}

bool dba_group_append(struct dba_group *group, const struct dba_group *next, struct error *err)
{
    uint8_t places[DBA_MAX_WIDTH];

    for (unsigned i = 0; i < next->count; i++)
        places[i] = (uint8_t)(group->count + i);
    if (!dba_group_widen(group, group->count + next->count, err))
        return false;
    dba_group_absorb(group, next, places);
    return true;
}
