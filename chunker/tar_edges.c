#include "chunker/tar_edges.h"

#include <string.h>

#include "base/array.h"
#include "base/checksum.h"

/* Places in a header, and in a block of an old GNU sparse map. */
enum {
    SIZE_AT = 124,
    SIZE_LENGTH = 12,
    CHECKSUM_AT = 148,
    CHECKSUM_LENGTH = 8,
    TYPE_AT = 156,
    HEADER_CONTINUES_AT = 482,
    SPARSE_MAP_CONTINUES_AT = 504,
};

enum {
    BASE_256_FLAG = 0x80
};

static bool append_digit(uint64_t *value, unsigned base, unsigned digit)
{
    if (digit >= base || *value > ((uint64_t)INT64_MAX - digit) / base)
        return false;
    *value = *value * base + digit;
    return true;
}

static bool append_decimal(uint64_t *value, uint8_t character)
{
    return append_digit(value, 10, (unsigned)character - '0');
}

/* Octal between spaces or before a NUL, or GNU's base 256. */
static bool parse_number(const uint8_t *field, size_t width, uint64_t *value)
{
    size_t at = 0;

    *value = 0;
    if (field[0] == BASE_256_FLAG) {
        for (at = 1; at < width; at++) {
            if (!append_digit(value, 256, field[at]))
                return false;
        }
        return true;
    }
    while (at < width && field[at] == ' ')
        at++;
    for (; at < width && field[at] != ' ' && field[at] != '\0'; at++) {
        if (!append_digit(value, 8, (unsigned)field[at] - '0'))
            return false;
    }
    return true;
}

/* The sum counts its own field as spaces. Some old programs summed signed bytes. */
static bool checksum_matches(const uint8_t *header)
{
    uint32_t sum = CHECKSUM_LENGTH * ' ', high_bytes = 0;
    uint64_t stored;

    if (!parse_number(header + CHECKSUM_AT, CHECKSUM_LENGTH, &stored))
        return false;
    for (size_t at = 0; at < TAR_BLOCK_SIZE; at++) {
        sum += header[at];
        high_bytes += header[at] >> 7;
    }
    for (size_t at = CHECKSUM_AT; at < CHECKSUM_AT + CHECKSUM_LENGTH; at++)
        sum -= header[at];
    return stored == sum || stored + 256 * high_bytes == sum;
}

static bool is_zero_block(const uint8_t *block)
{
    return block[0] == 0 && memcmp(block, block + 1, TAR_BLOCK_SIZE - 1) == 0;
}

/* Enters a part of `size` bytes, which is padded to whole blocks. */
static void begin(struct tar_edges *state, enum tar_part part, uint64_t size)
{
    state->part = size > 0 ? part : TAR_HEADER;
    state->left = size;
    state->padding = (size_t)(-size % TAR_BLOCK_SIZE);
    state->record_length = state->record_used = 0;
}

static void skip_to_header(struct tar_edges *state)
{
    state->left += state->padding;
    state->padding = 0;
    state->part = state->left > 0 ? TAR_SKIPPED : TAR_HEADER;
}

static void begin_member(struct tar_edges *state, uint8_t type, uint64_t header_size)
{
    /* Links, devices, directories and FIFOs have no content, whatever their headers say. */
    const bool has_content = type < '1' || type > '6';
    const uint64_t size = state->has_pax_size ? state->pax_size : header_size;

    state->has_pax_size = false;
    begin(state, TAR_CONTENT, has_content ? size : 0);
    if (type == 'S' && state->block[HEADER_CONTINUES_AT])
        state->part = TAR_SPARSE_MAP;
}

static void read_header(struct tar_edges *state)
{
    const uint8_t type = state->block[TYPE_AT];
    uint64_t size;

    /* These end an archive, but another may be joined to it. */
    if (state->has_seen_header && is_zero_block(state->block))
        return;
    if (!checksum_matches(state->block) ||
        !parse_number(state->block + SIZE_AT, SIZE_LENGTH, &size)) {
        /* One bad header must not cost the deduplication of all the members behind it. */
        state->part = state->has_seen_header ? TAR_HEADER : TAR_NOT_A_TAR;
        state->has_pax_size = false;
        return;
    }
    state->has_seen_header = true;
    if (type == 'x' || type == 'X')
        begin(state, TAR_PAX_LENGTH, size);
    else if (type == 'g' || type == 'K' || type == 'L')
        begin(state, TAR_SKIPPED, size);
    else
        begin_member(state, type, size);
}

static size_t consume_block(struct tar_edges *state, const uint8_t *data, size_t length)
{
    const size_t count = MIN(length, TAR_BLOCK_SIZE - state->filled);

    memcpy(state->block + state->filled, data, count);
    state->filled = (state->filled + count) % TAR_BLOCK_SIZE;
    if (state->filled > 0)
        return count;
    if (state->part == TAR_HEADER)
        read_header(state);
    else if (!state->block[SPARSE_MAP_CONTINUES_AT])
        begin(state, TAR_CONTENT, state->left);
    return count;
}

/* The field that follows this byte of a pax record, or TAR_SKIPPED if it is malformed. */
static enum tar_part read_pax_byte(struct tar_edges *state, uint8_t byte)
{
    static const char size_key[] = "size=";

    state->record_used++;
    if (state->part == TAR_PAX_LENGTH) {
        state->key_length = 0;
        if (byte == ' ')
            return state->record_length > state->record_used ? TAR_PAX_KEY : TAR_SKIPPED;
        return append_decimal(&state->record_length, byte) ? TAR_PAX_LENGTH : TAR_SKIPPED;
    }
    if (state->record_used == state->record_length) {
        state->record_length = state->record_used = 0;
        return byte == '\n' ? TAR_PAX_LENGTH : TAR_SKIPPED;
    }
    if (state->part == TAR_PAX_SIZE) {
        state->has_pax_size = append_decimal(&state->pax_size, byte);
        return state->has_pax_size ? TAR_PAX_SIZE : TAR_SKIPPED;
    }
    if (state->part == TAR_PAX_REST || byte != (uint8_t)size_key[state->key_length++])
        return TAR_PAX_REST;
    if (size_key[state->key_length] != '\0')
        return TAR_PAX_KEY;
    state->has_pax_size = false;
    state->pax_size = 0;
    return TAR_PAX_SIZE;
}

/* Consumes at least one byte, and none past the current part. */
static size_t consume(struct tar_edges *state, const uint8_t *data, size_t length)
{
    size_t count = 1;

    if (state->part == TAR_NOT_A_TAR)
        return length;
    if (state->part == TAR_HEADER || state->part == TAR_SPARSE_MAP)
        return consume_block(state, data, length);
    if (state->part == TAR_CONTENT || state->part == TAR_SKIPPED)
        count = (size_t)MIN((uint64_t)length, state->left);
    else
        state->part = read_pax_byte(state, data[0]);
    state->left -= count;
    if (state->left == 0)
        skip_to_header(state);
    return count;
}

size_t tar_edges_advance(struct tar_edges *state, const uint8_t *data, size_t length, bool *at_edge)
{
    const bool was_in_content = state->part == TAR_CONTENT;
    size_t done = 0;

    *at_edge = false;
    while (done < length && !*at_edge) {
        done += consume(state, data + done, length - done);
        *at_edge = was_in_content != (state->part == TAR_CONTENT);
    }
    return done;
}

uint32_t tar_member_key(const uint8_t block[TAR_BLOCK_SIZE])
{
    /* A long name is cut short in its field, and where depends on the top directory's length. */
    enum {
        NAME_LENGTH = 100,
        KEYED_LENGTH = 72,
    };

    if (!checksum_matches(block))
        return 0;

    const size_t length = strnlen((const char *)block, NAME_LENGTH);
    const uint8_t *slash = memchr(block, '/', length);
    const size_t top = slash ? (size_t)(slash - block) : 0;
    return checksum(0, block + top, MIN(length - top, KEYED_LENGTH)) | 1;
}
