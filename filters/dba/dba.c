#include "filters/dba/dba.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "filters/bits.h"
#include "filters/dba/model.h"
#include "filters/dba/rebuild.h"
#include "filters/kind.h"

enum {
    MIN_GROUP_WIDTH = 16,
    GROUPS_WANTED = 4, /* few enough to query fast, yet each a small part to save or rebuild */
    STALE_SHARE = 4,   /* a member is refreshed once one key in so many is stale */
};

static const struct dba_shape default_shape = {
    .capacity = 1 << 16, .members = 16, .most_members = 256, .growth = 4};

struct dba {
    struct digest base;
    struct dba_shape shape; /* its capacity and members are those of today */
    struct dba_group *groups;
    size_t count;
    size_t capacity;
};

static struct dba_form next_form(const struct dba *dba)
{
    return (struct dba_form){
        dba->shape.capacity,
        dba_model_segments(dba->base.options.false_positive_rate, dba->shape.members)};
}

static int compare_forms(struct dba_form left, struct dba_form right)
{
    return left.capacity != right.capacity ? COMPARE(left.capacity, right.capacity)
                                           : COMPARE(left.segments, right.segments);
}

struct dba_counts dba_counts(const struct digest *digest)
{
    const struct dba *dba = (const struct dba *)digest;
    const struct dba_form form = next_form(dba);
    struct dba_counts counts = {
        .groups = dba->count, .capacity = form.capacity, .segments = form.segments};

    for (size_t i = 0; i < dba->count; i++) {
        counts.members += dba->groups[i].count;
        counts.widest_group = MAX(counts.widest_group, dba->groups[i].count);
    }
    return counts;
}

static unsigned allowed_width(const struct dba *dba)
{
    return dba->shape.group_width
               ? dba->shape.group_width
               : MIN(MAX(dba->shape.members / GROUPS_WANTED, MIN_GROUP_WIDTH), DBA_MAX_WIDTH);
}

static bool add_group(struct dba *dba, struct error *err)
{
    if (!array_reserve(&dba->groups, &dba->capacity, dba->count + 1, sizeof *dba->groups, err))
        return false;
    dba->groups[dba->count++] = (struct dba_group){.form = next_form(dba)};
    return true;
}

/* Sees to it that the last member of the last group has room. */
static bool open_member(struct dba *dba, struct error *err)
{
    if (dba->count) {
        struct dba_group *last = &dba->groups[dba->count - 1];
        if (last->members[last->count - 1].keys < last->form.capacity)
            return true;
        if (last->count < allowed_width(dba) && compare_forms(last->form, next_form(dba)) == 0)
            return dba_group_widen(last, last->count + 1, err);
    }
    return add_group(dba, err) && dba_group_widen(&dba->groups[dba->count - 1], 1, err);
}

static bool dba_insert(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                       struct error *err)
{
    struct dba *dba = (struct dba *)digest;
    uint64_t members[DBA_BATCH];

    for (size_t done = 0; done < count;) {
        if (!open_member(dba, err))
            return false;
        struct dba_group *group = &dba->groups[dba->count - 1];
        struct dba_member *member = &group->members[group->count - 1];
        const size_t step = MIN(MIN(count - done, DBA_BATCH), group->form.capacity - member->keys);
        for (size_t i = 0; i < step; i++)
            members[i] = UINT64_C(1) << (group->count - 1);
        dba_group_set(group, 0, keys + done, step, members);
        dba_member_join(member, &(struct dba_member){.keys = step, .parts = {part, part}});
        done += step;
    }
    return true;
}

static void query_batch(const struct dba *dba, const uint64_t *keys, size_t count, bool *maybe)
{
    uint64_t open_keys[DBA_BATCH];
    uint16_t open_places[DBA_BATCH];
    uint64_t members[DBA_BATCH];

    for (size_t i = 0; i < count; i++) {
        open_keys[i] = keys[i];
        open_places[i] = (uint16_t)i;
        maybe[i] = false;
    }
    for (size_t at = 0; at < dba->count && count > 0; at++) {
        const struct dba_group *group = &dba->groups[at];
        size_t kept = 0;
        dba_group_match(group, group->form.segments, open_keys, count, members);
        for (size_t i = 0; i < count; i++) {
            maybe[open_places[i]] = members[i] != 0;
            open_keys[kept] = open_keys[i];
            open_places[kept] = open_places[i];
            kept += members[i] == 0;
        }
        count = kept;
    }
}

static bool dba_query(struct digest *digest, const uint64_t *keys, size_t count, bool *maybe,
                      struct error *err)
{
    (void)err;
    for (size_t done = 0; done < count; done += DBA_BATCH)
        query_batch((struct dba *)digest, keys + done, MIN(DBA_BATCH, count - done), maybe + done);
    return true;
}

static uint64_t members_holding(const struct dba_group *group, uint64_t key)
{
    uint64_t members;

    dba_group_match(group, group->form.segments, &key, 1, &members);
    return members;
}

static size_t dba_locate(struct digest *digest, uint64_t key, struct digest_parts *ranges)
{
    const struct dba *dba = (struct dba *)digest;
    size_t count = 0;

    for (size_t at = 0; at < dba->count; at++) {
        const struct dba_group *group = &dba->groups[at];
        for (uint64_t members = members_holding(group, key); members; members &= members - 1) {
            const struct digest_parts parts = group->members[__builtin_ctzll(members)].parts;
            if (count < DIGEST_MAX_PART_RANGES)
                ranges[count++] = parts;
            ranges[count - 1].first = MIN(ranges[count - 1].first, parts.first);
            ranges[count - 1].last = MAX(ranges[count - 1].last, parts.last);
        }
    }
    return count;
}

/* A false match can put the count on the wrong member, so it may only ever hasten a refresh. */
static void count_stale(struct dba *dba, uint64_t key, uint32_t part)
{
    struct dba_member *found = NULL;

    for (size_t at = 0; at < dba->count; at++) {
        struct dba_group *group = &dba->groups[at];
        for (uint64_t members = members_holding(group, key); members; members &= members - 1) {
            struct dba_member *member = &group->members[__builtin_ctzll(members)];
            if (member->stale == member->keys)
                continue;
            if (!found || (member->parts.first <= part && part <= member->parts.last))
                found = member;
        }
    }
    if (found)
        found->stale++;
}

static bool dba_remove(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                       struct error *err)
{
    (void)err;
    for (size_t i = 0; i < count; i++)
        count_stale((struct dba *)digest, keys[i], part);
    return true;
}

static void drop_group(struct dba *dba, size_t at)
{
    dba_group_free(&dba->groups[at]);
    dba->count--;
    memmove(&dba->groups[at], &dba->groups[at + 1], (dba->count - at) * sizeof *dba->groups);
}

static bool combine_with_next(struct dba *dba, size_t at, struct error *err)
{
    struct dba_group *group = &dba->groups[at];
    const struct dba_group *next = group + 1;

    if (at + 1 == dba->count || compare_forms(group->form, next->form) != 0 ||
        group->count + next->count > allowed_width(dba))
        return true;
    if (!dba_group_append(group, next, err))
        return false;
    drop_group(dba, at + 1);
    return dba_group_merge_members(group, err);
}

static bool dba_compact(struct digest *digest, struct error *err)
{
    struct dba *dba = (struct dba *)digest;

    for (size_t at = dba->count; at-- > 0;) {
        struct dba_group *group = &dba->groups[at];
        if (!dba_group_merge_members(group, err))
            return false;
        if (group->count == 1 && group->members[0].keys == 0)
            drop_group(dba, at);
        else if (!combine_with_next(dba, at, err))
            return false;
    }
    return true;
}

static double member_rate(struct dba_form form, uint64_t keys)
{
    return pow(1 - exp2(-(double)keys / (double)form.capacity), form.segments);
}

/* The rate once `extra` more keys have come. */
static double rate_after(const struct dba *dba, uint64_t extra)
{
    const struct dba_form form = next_form(dba);
    double rate = 0;

    for (size_t at = 0; at < dba->count; at++) {
        const struct dba_group *group = &dba->groups[at];
        for (unsigned i = 0; i < group->count; i++) {
            uint64_t keys = group->members[i].keys;
            if (at + 1 == dba->count && i + 1 == group->count && keys < group->form.capacity) {
                const uint64_t taken = MIN(extra, group->form.capacity - keys);
                keys += taken;
                extra -= taken;
            }
            rate += member_rate(group->form, keys);
        }
    }
    return rate + (double)divide_up(extra, form.capacity) * member_rate(form, form.capacity);
}

static bool is_crowded(const struct dba *dba)
{
    return dba->count && rate_after(dba, DIGEST_MAX_STEP) > dba->base.options.false_positive_rate;
}

static bool is_stale(const struct dba_group *group)
{
    for (unsigned i = 0; i < group->count; i++)
        if (group->members[i].stale * STALE_SHARE > group->members[i].keys)
            return true;
    return false;
}

static bool dba_wants_rebuild(const struct digest *digest)
{
    const struct dba *dba = (const struct dba *)digest;

    for (size_t at = 0; at < dba->count; at++)
        if (is_stale(&dba->groups[at]))
            return true;
    return is_crowded(dba);
}

static void grow_shape(struct dba_shape *shape)
{
    if (shape->members * shape->growth <= shape->most_members)
        shape->members *= shape->growth;
    else
        shape->capacity *= shape->growth;
}

/* Brings the group that is furthest behind up to the form of the members to come. */
static bool upgrade_one_group(struct dba *dba, const struct digest_source *source,
                              struct error *err)
{
    struct dba_group *behind = dba->groups;

    for (size_t at = 1; at < dba->count; at++)
        if (compare_forms(dba->groups[at].form, behind->form) < 0)
            behind = &dba->groups[at];
    if (compare_forms(behind->form, next_form(dba)) >= 0)
        grow_shape(&dba->shape);
    struct dba_form form = next_form(dba);
    form.capacity = MAX(form.capacity, behind->form.capacity);
    form.segments = MAX(form.segments, behind->form.segments);
    return form.capacity == behind->form.capacity
               ? dba_group_tighten(behind, form.segments, source, err)
               : dba_group_rebuild(behind, form, source, err);
}

static bool dba_mend(struct digest *digest, const struct digest_source *source, struct error *err)
{
    struct dba *dba = (struct dba *)digest;

    for (size_t at = 0; at < dba->count; at++) {
        struct dba_group *group = &dba->groups[at];
        if (is_stale(group) && !dba_group_rebuild(group, group->form, source, err))
            return false;
    }
    /* Bounded, since a source that repeats its keys can fill the members as fast as they grow. */
    for (size_t left = dba->count + 1; left > 0 && is_crowded(dba); left--)
        if (!upgrade_one_group(dba, source, err))
            return false;
    return dba_compact(digest, err);
}

static void dba_measure(const struct digest *digest, struct digest_figures *figures)
{
    const struct dba *dba = (const struct dba *)digest;

    figures->ram_bytes = dba->capacity * sizeof *dba->groups;
    for (size_t at = 0; at < dba->count; at++)
        figures->ram_bytes += dba->groups[at].cells.length;
    figures->expected_fpr = -expm1(-rate_after(dba, 0));
}

static bool dba_create(struct digest *digest, struct error *err)
{
    struct dba_shape *shape = &((struct dba *)digest)->shape;
    const uint64_t expected = MIN(digest->options.expected_keys, SAVED_MAX_COUNT);

    (void)err;
    *shape = default_shape;
    while (shape->capacity * shape->members < expected + expected / 2)
        grow_shape(shape);
    return true;
}

bool dba_new(const struct dba_shape *shape, double rate, struct digest **out, struct error *err)
{
    const struct digest_options options = {.kind = DIGEST_DBA, .false_positive_rate = rate};

    if (!digest_allocate(&dba_methods, &options, out, err))
        return false;
    ((struct dba *)*out)->shape = *shape;
    return true;
}

static bool dba_save(struct digest *digest, struct saver *saver, struct error *err)
{
    struct dba *dba = (struct dba *)digest;

    saver_number(saver, dba->shape.capacity);
    saver_number(saver, dba->shape.members);
    saver_number(saver, dba->count);
    for (size_t at = 0; at < dba->count; at++)
        if (!dba_group_save(&dba->groups[at], saver, err))
            return false;
    return true;
}

static bool dba_load(struct digest *digest, struct loader *loader, struct error *err)
{
    struct dba *dba = (struct dba *)digest;

    dba->shape = default_shape;
    dba->shape.capacity = loader_number(loader, default_shape.capacity, DBA_MAX_CAPACITY);
    dba->shape.members =
        (unsigned)loader_number(loader, default_shape.members, default_shape.most_members);
    for (size_t left = loader_count(loader, 0, sizeof(uint64_t)); left > 0; left--)
        if (!add_group(dba, err) || !dba_group_load(&dba->groups[dba->count - 1], loader, err))
            return false;
    return true;
}

static void dba_release(struct digest *digest)
{
    struct dba *dba = (struct dba *)digest;

    for (size_t at = 0; at < dba->count; at++)
        dba_group_free(&dba->groups[at]);
    free(dba->groups);
}

const struct digest_methods dba_methods = {
    .name = "dba",
    .size = sizeof(struct dba),
    .create = dba_create,
    .load = dba_load,
    .save = dba_save,
    .release = dba_release,
    .query = dba_query,
    .locate = dba_locate,
    .insert = dba_insert,
    .remove = dba_remove,
    .compact = dba_compact,
    .wants_rebuild = dba_wants_rebuild,
    .mend = dba_mend,
    .measure = dba_measure,
};
