/* The input is a tar whose headers get right checksums. Edges must not depend on how it is fed. */
#include <stdio.h>

#include "chunker/tar_edges.h"
#include "tests/fuzz/support/fuzz.h"

enum {
    BLOCK = 512,
    SIZE_AT = 124,
    CHECKSUM_AT = 148,
    TYPE_AT = 156,
};

static void set_checksum(uint8_t *header)
{
    unsigned sum = 0;

    memset(header + CHECKSUM_AT, ' ', 8);
    for (size_t i = 0; i < BLOCK; i++)
        sum += header[i];
    (void)snprintf((char *)header + CHECKSUM_AT, 7, "%06o", sum & 0777777);
}

/* Gives a hash of the edges' offsets. */
static uint64_t find_edges(struct span tar, size_t step)
{
    struct tar_edges state = {0};
    uint64_t hash = 0;

    for (size_t done = 0; done < tar.length;) {
        const size_t offered = MIN(step, tar.length - done);
        bool at_edge;
        const size_t taken = tar_edges_advance(&state, tar.data + done, offered, &at_edge);
        REQUIRE(taken >= 1 && taken <= offered && (at_edge || taken == offered));
        done += taken;
        hash = at_edge ? hash * 31 + done : hash;
    }
    return hash;
}

void fuzz_one(struct span input)
{
    struct buffer tar = {0};

    buffer_put(&tar, input.data, input.length);
    for (size_t at = 0; at + BLOCK <= tar.length; at += BLOCK)
        if (tar.data[at] == 'h')
            set_checksum(tar.data + at);
    REQUIRE(find_edges(buffer_span(&tar), SIZE_MAX) ==
            find_edges(buffer_span(&tar), 7 + input.length % 600));
    buffer_free(&tar);
}

static void put_member(struct buffer *tar, char type, const char *content)
{
    uint8_t blocks[2 * BLOCK] = "h";

    (void)snprintf((char *)blocks + SIZE_AT, 12, "%011o", (unsigned)strlen(content));
    blocks[TYPE_AT] = (uint8_t)type;
    (void)snprintf((char *)blocks + BLOCK, BLOCK, "%s", content);
    buffer_put(tar, blocks, sizeof blocks);
}

void fuzz_make_seeds(void)
{
    struct buffer tar = {0};

    put_member(&tar, 'x', "10 size=4\n");
    put_member(&tar, '0', "text");
    fuzz_add_seed(buffer_span(&tar));
    buffer_reset(&tar);
    put_member(&tar, 'L', "a long name");
    put_member(&tar, 'S', "sparse");
    fuzz_add_seed(buffer_span(&tar));
    buffer_free(&tar);
}
