#include "src/snapshot/old_version.h"

#include "base/array.h"
#include "chunker/tar_edges.h"

#define REACH (8 * MIB) /* that is always in view, each way */

enum {
    MAX_PIECES = 1 << 16,
    MEMBERS_AHEAD = 512,
    MAX_HEADER_PIECE = 64 * TAR_BLOCK_SIZE,
    /* After a large insertion or removal, nothing in view matches. */
    MISSES_BEFORE_SWEEP = 8,
    MAX_SWEEPS = 4,
};

static uint64_t end_of(const struct piece *piece)
{
    return piece->offset + piece->length;
}

static bool add_piece(void *context, const struct piece *piece, struct error *err)
{
    struct old_version *old = context;

    if (piece->is_hole || old->count == MAX_PIECES)
        return true;
    if (!array_reserve(&old->pieces, &old->capacity, old->count + 1, sizeof *old->pieces, err))
        return false;
    old->pieces[old->count++] = (struct old_piece){.piece = *piece};
    return true;
}

bool old_version_view(struct old_version *old, uint64_t offset, size_t *index, struct error *err)
{
    const struct recipe_visitor visitor = {.piece = add_piece, .context = old};
    const uint64_t at = MIN(offset, old->content.size);
    const uint64_t start = at - MIN(at, REACH);

    if (start < old->start || at + REACH > old->end) {
        old->count = 0;
        old->start = start - MIN(start, REACH / 2);
        old->end = at + 2 * REACH;
        if (!recipe_walk(old->reader, &old->content, old->start, old->end - old->start, &visitor,
                         err))
            return false;
    }
    *index = 0;
    for (size_t high = old->count; *index < high;) {
        const size_t middle = *index + (high - *index) / 2;
        if (end_of(&old->pieces[middle].piece) <= offset)
            *index = middle + 1;
        else
            high = middle;
    }
    return true;
}

struct sweep {
    const struct chunk_id *id;
    uint64_t end;
};

static bool sweep_piece(void *context, const struct piece *piece, struct error *err)
{
    struct sweep *sweep = context;

    (void)err;
    if (!piece->is_hole && chunk_id_equal(&piece->id, sweep->id))
        sweep->end = end_of(piece);
    return true;
}

static bool skip_once_found(void *context, const struct content *node, bool *skip,
                            struct error *err)
{
    (void)node, (void)err;
    *skip = ((const struct sweep *)context)->end != 0;
    return true;
}

static uint64_t find_in_view(const struct old_version *old, const struct chunk_id *id, size_t index)
{
    for (size_t step = 0; step < index || index + step < old->count; step++) {
        if (step < index && chunk_id_equal(&old->pieces[index - step - 1].piece.id, id))
            return end_of(&old->pieces[index - step - 1].piece);
        if (index + step < old->count && chunk_id_equal(&old->pieces[index + step].piece.id, id))
            return end_of(&old->pieces[index + step].piece);
    }
    return 0;
}

bool old_version_find_chunk(struct old_version *old, const struct chunk_id *id, uint64_t near,
                            uint64_t *end, struct error *err)
{
    struct sweep sweep = {.id = id};
    const struct recipe_visitor visitor = {sweep_piece, skip_once_found, &sweep};
    size_t index;

    if (!old_version_view(old, near, &index, err))
        return false;
    *end = find_in_view(old, id, index);
    old->misses = *end ? 0 : old->misses + 1;
    if (old->misses < MISSES_BEFORE_SWEEP || old->sweeps == MAX_SWEEPS ||
        old->content.size <= REACH)
        return true;
    old->misses = 0;
    old->sweeps++;

    const bool ok = recipe_walk(old->reader, &old->content, 0, old->content.size, &visitor, err);
    *end = sweep.end;
    return ok;
}

static bool may_be_header(uint64_t length, uint64_t end)
{
    return end % TAR_BLOCK_SIZE == 0 && length >= TAR_BLOCK_SIZE && length <= MAX_HEADER_PIECE;
}

uint32_t member_key_of(struct span bytes, uint64_t end)
{
    return may_be_header(bytes.length, end)
               ? tar_member_key(bytes.data + bytes.length - TAR_BLOCK_SIZE)
               : 0;
}

bool old_version_find_member(struct old_version *old, uint32_t key, uint64_t after, uint64_t *start,
                             struct error *err)
{
    size_t index;

    *start = 0;
    if (!old_version_view(old, after, &index, err))
        return false;
    for (size_t tried = 0; index < old->count && tried < MEMBERS_AHEAD && !*start; index++) {
        struct old_piece *each = &old->pieces[index];
        struct span bytes;
        if (!may_be_header(each->piece.length, end_of(&each->piece)))
            continue;
        if (!each->is_examined) {
            if (!piece_read(old->reader, CHUNK_DATA, &each->piece, &bytes, err))
                return false;
            each->member = member_key_of(bytes, end_of(&each->piece));
            each->is_examined = true;
        }
        tried++;
        *start = each->member == key ? end_of(&each->piece) : 0;
    }
    return true;
}
