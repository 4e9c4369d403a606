#include "store/format/parity.h"

#include <isa-l/erasure_code.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/checksum.h"
#include "base/endian.h"
#include "store/format/container.h"

enum {
    MAX_GROUP = 255, /* sectors of both sorts; the field has 256 elements */
    /* A burst the size of a sector need not be aligned with one. */
    MIN_SPARES = 2,
    MIN_LEAN_GROUPS = 10,
    WORD = 4,
    HEADER_WORDS = 3,
    TABLE_BYTES_PER_COEFFICIENT = 32,
};

/* Sector s belongs to group s % groups. Each group has `spares` parity sectors. */
struct geometry {
    uint32_t sectors;
    uint32_t groups;
    uint32_t spares;
};

/* A parity object that was found usable. */
struct parity {
    struct geometry geometry;
    const uint8_t *checksums; /* the container's sectors, then the parity's */
    struct span spare_bytes;  /* may be cut short */
};

struct workspace {
    uint8_t matrix[MAX_GROUP * MAX_GROUP];
    uint8_t inverse[MAX_GROUP * MAX_GROUP];
    uint8_t rows[MAX_GROUP * MAX_GROUP];
    uint8_t tables[(MAX_GROUP / 2 + 1) * (MAX_GROUP / 2 + 1) * TABLE_BYTES_PER_COEFFICIENT];
    uint8_t *inputs[MAX_GROUP];
    uint8_t *outputs[MAX_GROUP];
};

static uint32_t divide_up(uint32_t dividend, uint32_t divisor)
{
    return (dividend + divisor - 1) / divisor;
}

static struct geometry choose_geometry(uint32_t sectors, uint32_t per_mille)
{
    const uint32_t widest = (MAX_GROUP - MIN_SPARES - 1) * 1000 / (1000 + per_mille);
    const uint32_t groups = divide_up(sectors, widest);
    const uint32_t spares = divide_up(divide_up(sectors, groups) * per_mille, 1000);
    const struct geometry rounded_up = {sectors, groups, MAX(spares, MIN_SPARES)};

    /* A check computes parity anew, so the sizes that format 1 has keep the parity that it gave. */
    if (sectors % (CONTAINER_ALIGNMENT / SECTOR_SIZE) == 0)
        return rounded_up;
    if (sectors == 1)
        return (struct geometry){1, 1, 1};

    /* Narrower groups, of a number that is rounded down, keep the parity within its share. */
    const uint32_t lean_spares = MAX(widest * per_mille / 1000, MIN_SPARES);
    const uint32_t lean_groups = sectors * per_mille / 1000 / lean_spares;
    if (lean_groups < MAX(groups, MIN_LEAN_GROUPS))
        return rounded_up;
    return (struct geometry){sectors, lean_groups, lean_spares};
}

static uint32_t group_width(struct geometry geometry, uint32_t group)
{
    return divide_up(geometry.sectors - group, geometry.groups);
}

static size_t member_sector(struct geometry geometry, uint32_t group, uint32_t member)
{
    return (size_t)member * geometry.groups + group;
}

static size_t spare_count(struct geometry geometry)
{
    return (size_t)geometry.groups * geometry.spares;
}

/* The header, the checksums, and a checksum of both. */
static size_t description_size(struct geometry geometry)
{
    return WORD * (HEADER_WORDS + geometry.sectors + spare_count(geometry) + 1);
}

uint64_t parity_size(uint64_t container_size, uint32_t per_mille)
{
    const uint32_t sectors = (uint32_t)(MIN(container_size, CONTAINER_MAX_SIZE) / SECTOR_SIZE);

    if (per_mille == 0 || sectors == 0)
        return 0;

    const struct geometry geometry = choose_geometry(sectors, per_mille);
    return 2 * description_size(geometry) + spare_count(geometry) * SECTOR_SIZE + WORD;
}

/* A Cauchy matrix, of which every square part can be inverted. */
static uint8_t factor_of(uint32_t width, uint32_t spare, uint32_t member)
{
    return gf_inv((uint8_t)((width + spare) ^ member));
}

static void apply_rows(struct workspace *work, uint32_t width, uint32_t row_count)
{
    ec_init_tables((int)width, (int)row_count, work->rows, work->tables);
    ec_encode_data(SECTOR_SIZE, (int)width, (int)row_count, work->tables, work->inputs,
                   work->outputs);
}

/*
 * Adds one sector at a time, straight after its checksum. Read side by side, the sectors of a group
 * would all compete for the same few lines of the CPU's cache.
 */
static void encode_group(struct workspace *work, struct geometry geometry, uint32_t group,
                         const uint8_t *container, uint8_t *checksums, uint8_t *spare_bytes)
{
    const uint32_t width = group_width(geometry, group);

    for (uint32_t spare = 0; spare < geometry.spares; spare++) {
        for (uint32_t member = 0; member < width; member++)
            work->rows[spare * width + member] = factor_of(width, spare, member);
        work->outputs[spare] = spare_bytes + member_sector(geometry, group, spare) * SECTOR_SIZE;
        memset(work->outputs[spare], 0, SECTOR_SIZE);
    }
    ec_init_tables((int)width, (int)geometry.spares, work->rows, work->tables);
    for (uint32_t member = 0; member < width; member++) {
        const size_t sector = member_sector(geometry, group, member);
        uint8_t *bytes = (uint8_t *)container + sector * SECTOR_SIZE;
        store_u32(checksums + WORD * sector, checksum(0, bytes, SECTOR_SIZE));
        ec_encode_data_update(SECTOR_SIZE, (int)width, (int)geometry.spares, (int)member,
                              work->tables, bytes, work->outputs);
    }
    for (uint32_t spare = 0; spare < geometry.spares; spare++)
        store_u32(checksums + WORD * (geometry.sectors + member_sector(geometry, group, spare)),
                  checksum(0, work->outputs[spare], SECTOR_SIZE));
}

bool parity_encode(struct span container, uint32_t per_mille, struct buffer *out, struct error *err)
{
    if (container.length == 0 || container.length > CONTAINER_MAX_SIZE ||
        container.length % SECTOR_SIZE != 0)
        return fail(err, ERROR_DAMAGED, "its size is not a whole number of sectors");

    const struct geometry geometry =
        choose_geometry((uint32_t)(container.length / SECTOR_SIZE), per_mille);
    const size_t described = description_size(geometry);
    const size_t spare_size = spare_count(geometry) * SECTOR_SIZE;

    buffer_reset(out);
    uint8_t *bytes = buffer_extend(out, (size_t)parity_size(container.length, per_mille));
    struct workspace *work = bytes ? malloc(sizeof *work) : NULL;
    if (!work)
        return fail_memory(err);
    store_u32(bytes, geometry.sectors);
    store_u32(bytes + WORD, geometry.groups);
    store_u32(bytes + 2 * WORD, geometry.spares);
    for (uint32_t group = 0; group < geometry.groups; group++)
        encode_group(work, geometry, group, container.data, bytes + HEADER_WORDS * WORD,
                     bytes + described);
    free(work);
    store_u32(bytes + described - WORD, checksum(0, bytes, described - WORD));
    memcpy(bytes + described + spare_size, bytes, described);
    store_u32(bytes + out->length - WORD, (uint32_t)described);
    return true;
}

static bool read_description(struct span object, size_t offset, struct parity *out)
{
    const uint8_t *bytes = object.data + offset;

    if (object.length - offset < HEADER_WORDS * WORD)
        return false;

    const struct geometry geometry = {load_u32(bytes), load_u32(bytes + WORD),
                                      load_u32(bytes + 2 * WORD)};
    if (geometry.sectors > CONTAINER_MAX_SIZE / SECTOR_SIZE || geometry.groups == 0 ||
        geometry.groups > geometry.sectors || geometry.spares == 0 || geometry.spares > MAX_GROUP ||
        group_width(geometry, 0) + geometry.spares > MAX_GROUP)
        return false;

    const size_t size = description_size(geometry);
    if (size > object.length - offset ||
        load_u32(bytes + size - WORD) != checksum(0, bytes, size - WORD))
        return false;
    *out = (struct parity){
        geometry, bytes + HEADER_WORDS * WORD, {object.data + size, object.length - size}};
    return true;
}

static bool read_either_description(struct span object, struct parity *out)
{
    if (object.length < WORD)
        return false;

    const size_t end = object.length - WORD;
    const size_t size = load_u32(object.data + end);
    return read_description(object, 0, out) ||
           (size <= end && read_description(object, end - size, out));
}

/* `number` counts in `bytes`, whose checksums begin at `first_checksum`. */
static bool is_intact(const struct parity *parity, struct span bytes, size_t number,
                      size_t first_checksum)
{
    return (number + 1) * SECTOR_SIZE <= bytes.length &&
           checksum(0, bytes.data + number * SECTOR_SIZE, SECTOR_SIZE) ==
               load_u32(parity->checksums + WORD * (first_checksum + number));
}

/* Finds an intact parity sector of the group, at `*spare` or after. */
static const uint8_t *next_spare(const struct parity *parity, uint32_t group, uint32_t *spare)
{
    for (; *spare < parity->geometry.spares; ++*spare) {
        const size_t number = member_sector(parity->geometry, group, *spare);
        if (is_intact(parity, parity->spare_bytes, number, parity->geometry.sectors))
            return parity->spare_bytes.data + number * SECTOR_SIZE;
    }
    return NULL;
}

/* The lost members of one group, and the parity sector that stands in for each. */
struct losses {
    uint32_t members[MAX_GROUP];
    uint32_t spares[MAX_GROUP];
    uint32_t count;
};

/*
 * Each stand-in is a known sum over the members. Solving those equations for the lost ones gives
 * a row of factors for each, over the intact members and the stand-ins in the lost ones' places.
 */
static bool solve_rows(struct workspace *work, uint32_t width, const struct losses *losses)
{
    const size_t count = losses->count;

    for (size_t j = 0; j < count; j++)
        for (size_t i = 0; i < count; i++)
            work->matrix[j * count + i] = factor_of(width, losses->spares[j], losses->members[i]);
    if (gf_invert_matrix(work->matrix, work->inverse, (int)count) != 0)
        return false;
    memset(work->rows, 0, count * width);
    for (size_t i = 0; i < count; i++) {
        const uint8_t *weights = work->inverse + i * count;
        uint8_t *row = work->rows + i * width;
        for (size_t j = 0; j < count; j++)
            for (uint32_t member = 0; member < width; member++)
                row[member] ^= gf_mul(weights[j], factor_of(width, losses->spares[j], member));
        for (size_t j = 0; j < count; j++)
            row[losses->members[j]] = weights[j];
    }
    return true;
}

static void mend_group(struct workspace *work, const struct parity *parity, uint32_t group,
                       struct buffer *container, struct parity_outcome *outcome)
{
    const uint32_t width = group_width(parity->geometry, group);
    struct losses losses = {.count = 0};
    bool has_enough = true;

    for (uint32_t member = 0, spare = 0; member < width; member++) {
        const size_t sector = member_sector(parity->geometry, group, member);
        work->inputs[member] = container->data + sector * SECTOR_SIZE;
        if (is_intact(parity, buffer_span(container), sector, 0))
            continue;
        work->outputs[losses.count] = work->inputs[member];
        work->inputs[member] = (uint8_t *)next_spare(parity, group, &spare);
        has_enough = has_enough && work->inputs[member];
        losses.members[losses.count] = member;
        losses.spares[losses.count++] = spare++;
    }
    outcome->damaged_sectors += losses.count;
    if (losses.count == 0 || !has_enough || !solve_rows(work, width, &losses))
        return;
    apply_rows(work, width, losses.count);
    for (uint32_t i = 0; i < losses.count; i++)
        outcome->mended_sectors +=
            is_intact(parity, buffer_span(container),
                      member_sector(parity->geometry, group, losses.members[i]), 0);
}

static bool describes(const struct parity *parity, struct span container)
{
    /* One stray write can cover all of a tiny container, and its parity alone gives that back. */
    if (parity->geometry.sectors <= spare_count(parity->geometry))
        return true;
    for (size_t sector = 0; sector < parity->geometry.sectors; sector++)
        if (is_intact(parity, container, sector, 0))
            return true;
    return false;
}

bool parity_mend(struct span object, struct buffer *container, struct parity_outcome *outcome,
                 struct error *err)
{
    struct parity parity;

    *outcome = (struct parity_outcome){0};
    if (!read_either_description(object, &parity))
        return fail(err, ERROR_DAMAGED, "its parity is damaged");
    if (!describes(&parity, buffer_span(container)))
        return fail(err, ERROR_DAMAGED, "none of it matches its parity");

    const size_t size = (size_t)parity.geometry.sectors * SECTOR_SIZE;
    struct workspace *work = malloc(sizeof *work);
    if (work && size > container->length)
        buffer_put_zeros(container, size - container->length);
    const bool ok = (work && !container->failed) || fail_memory(err);
    if (ok) {
        container->length = size;
        for (uint32_t group = 0; group < parity.geometry.groups; group++)
            mend_group(work, &parity, group, container, outcome);
    }
    free(work);
    return ok;
}
