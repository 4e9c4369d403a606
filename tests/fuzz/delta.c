/* The input is the bases, counted, and then bytes that serve as steps, and as a chunk to encode. */
#include <stdlib.h>

#include "store/chunks/matcher.h"
#include "tests/fuzz/support/fuzz.h"

enum {
    SEED_LENGTH = 40
};

static void apply_as_steps(struct span bases, struct span steps)
{
    uint8_t *out = malloc(SEED_LENGTH);
    struct error err = {0};

    REQUIRE(out);
    (void)fuzz_accepts(delta_apply(steps, bases, out, SEED_LENGTH, &err), &err, ERROR_DAMAGED);
    free(out);
}

static void encode_as_chunk(struct span bases, struct span chunk)
{
    struct matcher matcher = {.base_ends = {bases.length}, .base_count = 1};
    uint8_t *out = malloc(chunk.length);
    struct error err = {0};

    buffer_put(&matcher.bases, bases.data, bases.length);
    REQUIRE(out && matcher_run(&matcher, chunk, SIZE_MAX, &err));
    REQUIRE(delta_apply(buffer_span(&matcher.out.steps), bases, out, chunk.length, &err));
    REQUIRE(memcmp(out, chunk.data, chunk.length) == 0);
    matcher_free(&matcher);
    free(out);
}

void fuzz_one(struct span input)
{
    struct cursor in = cursor_over(input);
    const struct span bases = cursor_counted(&in, input.length);
    const struct span rest = cursor_take(&in, in.left);

    apply_as_steps(bases, rest);
    if (bases.length && rest.length)
        encode_as_chunk(bases, rest);
}

void fuzz_make_seeds(void)
{
    static const char base[] = "the quick brown fox jumps over the lazy dog";
    const struct span inserted = {(const uint8_t *)"over the lazy dog", 14};
    struct step_writer writer = {0};

    buffer_put_counted(&writer.steps, base, sizeof base);
    step_writer_put(&writer, (struct span){0}, 4, 12);
    step_writer_put(&writer, inserted, 0, SEED_LENGTH - 12 - inserted.length);
    fuzz_add_seed(buffer_span(&writer.steps));
    buffer_free(&writer.steps);
}
