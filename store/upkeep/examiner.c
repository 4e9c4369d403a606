#include "store/upkeep/examiner.h"

#include "base/array.h"
#include "base/span.h"
#include "store/objects/container_io.h"

static bool is_same_delta(const struct delta *listed, const struct delta *read)
{
    return listed && read ? memcmp(listed, read, sizeof *read) == 0 : listed == read;
}

/* Sets `is_lost` for the chunks of one block. Damage goes to `damage`, and is no failure. */
static bool verify_block(struct examiner *examiner, const struct manifest_block *block,
                         struct error *damage, struct error *err)
{
    const struct block_reader *reader = &examiner->reader;
    struct error cause = {0};
    const bool is_read = block_reader_read(&examiner->reader, buffer_span(&examiner->bytes),
                                           block->offset, block->size, &cause);
    const struct delta *deltas = block_reader_deltas(reader);
    uint32_t end = 0;

    if (!is_read && cause.code != ERROR_DAMAGED)
        return fail_with(err, &cause);
    for (uint32_t i = 0; i < block->chunk_count; i++) {
        const struct manifest_chunk *listed = &examiner->manifest.chunks[block->first_chunk + i];
        const bool is_there = is_read && i < reader->block.chunk_count;
        end += is_there ? reader->chunks[i].length : 0;
        const bool is_sound =
            is_there && end == listed->end && chunk_id_equal(&reader->chunks[i].id, &listed->id) &&
            is_same_delta(manifest_delta(&examiner->manifest, block->first_chunk + i),
                          deltas ? &deltas[i] : NULL);
        examiner->is_lost.data[block->first_chunk + i] = !is_sound;
        if (!is_sound)
            error_set(damage, ERROR_DAMAGED, "the block at byte %u is damaged",
                      (unsigned)block->offset);
    }
    return true;
}

static bool verify_blocks(struct examiner *examiner, struct error *damage, struct error *err)
{
    buffer_reset(&examiner->is_lost);
    if (!buffer_extend(&examiner->is_lost, examiner->manifest.chunk_count))
        return fail_memory(err);
    for (size_t i = 0; i < examiner->manifest.block_count; i++)
        if (!verify_block(examiner, &examiner->manifest.blocks[i], damage, err))
            return false;
    return true;
}

static bool note_damage(const struct error *cause, const char *part, struct error *damage,
                        struct error *err)
{
    if (cause->code != ERROR_DAMAGED)
        return fail_with(err, cause);
    error_set(damage, ERROR_DAMAGED, "its %s is damaged", part);
    return true;
}

/* Unseals every byte of `bytes`. */
static bool verify_container(struct examiner *examiner, struct error *damage, struct error *err)
{
    const struct cipher_key *key = &examiner->reader.key;
    const struct span bytes = buffer_span(&examiner->bytes);
    struct error cause = {0};

    manifest_free(&examiner->manifest);
    if (!container_open_manifest(key, bytes.length, bytes, &examiner->manifest, &cause))
        return note_damage(&cause, "manifest", damage, err);
    return verify_blocks(examiner, damage, err) &&
           (container_check_padding(key, bytes, &examiner->manifest, &cause) ||
            note_damage(&cause, "padding", damage, err));
}

static bool make_parity(struct examiner *examiner, struct error *err)
{
    const uint32_t per_mille = examiner->vault->config.settings.parity_per_mille;

    buffer_reset(&examiner->parity);
    return per_mille == 0 ||
           parity_encode(buffer_span(&examiner->bytes), per_mille, &examiner->parity, err);
}

static bool judge_parity(struct examiner *examiner, const struct container_ref *ref,
                         struct error *err)
{
    const struct buffer *right = &examiner->parity;
    struct buffer *stored = &examiner->stored_parity;
    struct error cause = {0};

    if (right->length == 0)
        return true;
    if (!container_get_object(examiner->vault, layout_path(FOLDER_PARITY, &ref->name).text,
                              right->length + 1, stored, &cause)) {
        if (cause.code != ERROR_ABSENT)
            return fail_with(err, &cause);
        error_set(&examiner->problem, ERROR_DAMAGED, "it is missing");
    } else if (!span_equal(buffer_span(stored), buffer_span(right))) {
        error_set(&examiner->problem, ERROR_DAMAGED, "it does not match its container");
    }
    if (examiner->problem.code != ERROR_NONE)
        examiner->verdict = VERDICT_BAD_PARITY;
    return true;
}

static bool judge_damaged(struct examiner *examiner, const struct container_ref *ref,
                          struct error *err)
{
    struct parity_outcome outcome;
    struct error remaining = {0};
    bool is_damaged;

    if (!container_get_mended(examiner->vault, ref, &examiner->bytes, &outcome, err) ||
        !verify_container(examiner, &remaining, err))
        return false;
    examiner->verdict = remaining.code == ERROR_NONE ? VERDICT_MENDABLE : VERDICT_BROKEN;
    if (examiner->verdict == VERDICT_MENDABLE)
        return make_parity(examiner, err);
    if (ref->size <= CONTAINER_MAX_SIZE)
        examiner->problem = remaining;
    manifest_free(&examiner->manifest);
    return container_load_manifest(examiner->vault, ref, &examiner->manifest, &is_damaged, err) &&
           verify_blocks(examiner, &remaining, err);
}

bool examiner_judge(struct examiner *examiner, const struct container_ref *ref, struct error *err)
{
    examiner->verdict = VERDICT_SOUND;
    error_clear(&examiner->problem);
    if (ref->size > CONTAINER_MAX_SIZE)
        error_set(&examiner->problem, ERROR_DAMAGED, "it is larger than the limit of %d MiB",
                  CONTAINER_MAX_SIZE >> 20);
    if (!block_reader_begin(&examiner->reader, examiner->vault, ref, err) ||
        !container_get_object(examiner->vault, container_path(ref).text,
                              (size_t)MIN(ref->size, CONTAINER_MAX_SIZE), &examiner->bytes, err) ||
        !verify_container(examiner, &examiner->problem, err))
        return false;
    if (examiner->bytes.length != ref->size)
        error_set(&examiner->problem, ERROR_DAMAGED, "its size is wrong");
    if (examiner->problem.code != ERROR_NONE)
        return judge_damaged(examiner, ref, err);
    return make_parity(examiner, err) && judge_parity(examiner, ref, err);
}

void examiner_free(struct examiner *examiner)
{
    block_reader_free(&examiner->reader);
    buffer_free(&examiner->stored_parity);
    buffer_free(&examiner->bytes);
    buffer_free(&examiner->parity);
    manifest_free(&examiner->manifest);
    buffer_free(&examiner->is_lost);
}
