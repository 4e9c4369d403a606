#include <stdlib.h>

#include "base/array.h"
#include "src/snapshot/recipe_node.h"
#include "tests/unit/support/scratch_store.h"
#include "tests/unit/support/support.h"

static struct scratch_store scratch;

static void open_store(void)
{
    scratch_store_open(&scratch, CHUNKER_RABIN, 4096);
}

static void close_store(void)
{
    scratch_store_close(&scratch);
}

static uint64_t metadata_bytes(void)
{
    return store_writer_counts(scratch.writer).bytes_new[CHUNK_META];
}

static struct content write_in_steps(struct span bytes, size_t step)
{
    struct error err = {0};
    struct content_writer *writer;
    struct content content;

    ASSERT_OK(content_writer_new(&scratch.sink, CHUNK_DATA, &writer, &err));
    for (struct cursor in = cursor_over(bytes); in.left > 0;)
        ASSERT_OK(content_writer_add(writer, cursor_take(&in, MIN(step, in.left)), &err));
    ASSERT_OK(content_writer_finish(writer, &content, &err));
    content_writer_free(writer);
    return content;
}

START_TEST(cuts_do_not_depend_on_how_bytes_are_fed)
{
    static uint8_t bytes[3 << 20];
    const struct span all = {bytes, sizeof bytes};
    uint64_t seed = 1;

    random_fill(&seed, bytes, sizeof bytes);

    const struct content at_once = write_in_steps(all, SIZE_MAX);
    const struct content in_steps = write_in_steps(all, 4999);
    ck_assert_uint_eq(at_once.size, sizeof bytes);
    ck_assert_uint_ge(at_once.height, 2);
    ck_assert(content_equal(&at_once, &in_steps));
}
END_TEST

START_TEST(small_content_needs_no_node)
{
    const struct content empty = write_in_steps((struct span){0}, 1);
    const struct content small = write_in_steps((struct span){(const uint8_t *)"text", 4}, 1);

    ck_assert(content_equal(&empty, &(struct content){0}));
    ck_assert_uint_eq(small.height, 0);
    ck_assert_uint_eq(metadata_bytes(), 0);
}
END_TEST

static struct content write_with_holes(uint8_t *bytes, size_t size, uint64_t *seed)
{
    struct error err = {0};
    struct content_writer *writer;
    struct content content;

    ASSERT_OK(content_writer_new(&scratch.sink, CHUNK_DATA, &writer, &err));
    for (size_t done = 0, length; done < size; done += length) {
        length = random_below(seed, 30000);
        length = MIN(length, size - done);
        if (random_below(seed, 3) == 0) {
            ASSERT_OK(content_writer_add_hole(writer, length, &err));
            continue;
        }
        random_fill(seed, bytes + done, length);
        ASSERT_OK(content_writer_add(writer, (struct span){bytes + done, length}, &err));
    }
    ASSERT_OK(content_writer_finish(writer, &content, &err));
    content_writer_free(writer);
    return content;
}

START_TEST(any_range_reads_back)
{
    static uint8_t bytes[4 << 20];
    static uint8_t got[sizeof bytes];
    struct error err = {0};
    uint64_t seed = 2;
    const struct content content = write_with_holes(bytes, sizeof bytes, &seed);

    scratch_store_flush(&scratch);
    for (int i = 0; i < 300; i++) {
        const size_t offset = i ? random_below(&seed, sizeof bytes) : 0;
        const size_t wanted = i ? random_below(&seed, 70000) : sizeof bytes;
        const size_t length = MIN(wanted, sizeof bytes - offset);

        ASSERT_OK(content_read(scratch.reader, CHUNK_DATA, &content, offset, got, length, &err));
        ck_assert(memcmp(got, bytes + offset, length) == 0);
    }
    ASSERT_FAILS(content_read(scratch.reader, CHUNK_DATA, &content, sizeof bytes, got, 1, &err),
                 ERROR_FAILED);
}
END_TEST

static struct content build(const struct chunk *chunks, size_t count)
{
    struct error err = {0};
    struct recipe_builder *builder;
    struct content content;

    ASSERT_OK(recipe_builder_new(&scratch.sink, CHUNK_DATA, &builder, &err));
    ASSERT_OK(recipe_builder_add(builder, chunks, count, &err));
    ASSERT_OK(recipe_builder_finish(builder, &content, &err));
    recipe_builder_free(builder);
    return content;
}

static bool count_piece(void *context, const struct piece *piece, struct error *err)
{
    (void)piece;
    (void)err;
    ++*(size_t *)context;
    return true;
}

static size_t count_pieces(const struct content *content)
{
    struct error err = {0};
    size_t count = 0;
    const struct recipe_visitor visitor = {.piece = count_piece, .context = &count};

    ASSERT_OK(recipe_walk(scratch.reader, content, 0, UINT64_MAX, &visitor, &err));
    return count;
}

/* An ID of zeros ends a node as early as may be, and one of ones never does. */
START_TEST(equal_ids_still_make_a_low_tree)
{
    static const size_t counts[] = {2, 15, 16, 17, 128, 129, 256, 257, 4096, 16384, 16385};
    static struct chunk chunks[16385];
    struct content contents[COUNT_OF(counts)];

    for (size_t i = 0; i < COUNT_OF(chunks); i++) {
        chunks[i].length = 100;
        memset(chunks[i].id.bytes, _i, sizeof chunks[i].id.bytes);
    }
    for (size_t i = 0; i < COUNT_OF(counts); i++)
        contents[i] = build(chunks, counts[i]);
    scratch_store_flush(&scratch);
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        ck_assert_uint_le(contents[i].height, 4);
        ck_assert_uint_eq(count_pieces(&contents[i]), counts[i]);
    }
}
END_TEST

START_TEST(scattered_edits_cost_few_nodes)
{
    static struct chunk chunks[170000];
    uint64_t seed = 3;

    for (size_t i = 0; i < COUNT_OF(chunks); i++) {
        chunks[i].length = 8192;
        random_fill(&seed, chunks[i].id.bytes, sizeof chunks[i].id.bytes);
    }
    (void)build(chunks, COUNT_OF(chunks));

    const uint64_t whole = metadata_bytes();
    (void)build(chunks + 1, COUNT_OF(chunks) - 1);
    ck_assert_uint_lt(metadata_bytes() - whole, whole / 50);
    for (int i = 0; i < 1000; i++)
        random_fill(&seed, chunks[random_below(&seed, COUNT_OF(chunks))].id.bytes, MAC_SIZE);
    (void)build(chunks, COUNT_OF(chunks));
    ck_assert_uint_lt(metadata_bytes() - whole, 1200000);
}
END_TEST

START_TEST(holes_join_and_sizes_cannot_overflow)
{
    struct error err = {0};
    struct recipe_builder *builder;
    struct content content;

    ASSERT_OK(recipe_builder_new(&scratch.sink, CHUNK_DATA, &builder, &err));
    ASSERT_OK(recipe_builder_add_hole(builder, CONTENT_MAX_SIZE - 1, &err));
    ASSERT_OK(recipe_builder_add_hole(builder, 1, &err));
    ASSERT_FAILS(recipe_builder_add_hole(builder, 1, &err), ERROR_FAILED);
    ASSERT_FAILS(recipe_builder_add(builder, &(struct chunk){0}, 1, &err), ERROR_FAILED);
    ASSERT_OK(recipe_builder_finish(builder, &content, &err));
    recipe_builder_free(builder);
    scratch_store_flush(&scratch);
    ck_assert_uint_eq(content.size, CONTENT_MAX_SIZE);
    ck_assert_uint_eq(count_pieces(&content), 1);
}
END_TEST

START_TEST(a_chunk_of_another_length_is_damage)
{
    struct error err = {0};
    const struct span bytes = {(const uint8_t *)"four", 4};
    const struct content content = {5, 0, scratch_store_put(&scratch, CHUNK_DATA, bytes)};
    uint8_t got[5];

    scratch_store_flush(&scratch);
    ASSERT_FAILS(content_read(scratch.reader, CHUNK_DATA, &content, 0, got, 5, &err),
                 ERROR_DAMAGED);
}
END_TEST

static const struct {
    struct recipe_child child;
    size_t repeats;
    uint64_t expected_size;
    uint8_t height;
    uint8_t expected_height;
    bool is_valid;
} nodes[] = {
    {{.size = 10}, RECIPE_MAX_CHILDREN, 10 * RECIPE_MAX_CHILDREN, 1, 1, true},
    {{.size = 10}, RECIPE_MAX_CHILDREN + 1, 10 * RECIPE_MAX_CHILDREN + 10, 1, 1, false},
    {{.size = 10}, 2, 19, 1, 1, false},
    {{.size = 10}, 2, 21, 1, 1, false},
    {{.size = 10}, 2, 20, 2, 1, false},
    {{.size = 0}, 1, 0, 1, 1, false},
    {{.size = 10, .is_hole = true}, 1, 10, 2, 2, false},
    {{.size = CHUNK_MAX_SIZE + 1}, 1, CHUNK_MAX_SIZE + 1, 1, 1, false},
    {{.size = CHUNK_MAX_SIZE + 1}, 1, CHUNK_MAX_SIZE + 1, 2, 2, true},
    {{.size = (uint64_t)1 << 62}, 5, (uint64_t)1 << 62, 2, 2, false},
};

START_TEST(a_node_must_fit_its_parent)
{
    const struct content expected = {nodes[_i].expected_size, nodes[_i].expected_height, {{0}}};
    struct error err = {0};
    struct buffer bytes = {0};
    struct recipe_node node;

    for (size_t i = 0; i < nodes[_i].repeats; i++)
        recipe_node_append(&bytes, nodes[_i].height, &nodes[_i].child);
    ck_assert(recipe_node_decode(buffer_span(&bytes), &expected, &node, &err) ==
              nodes[_i].is_valid);
    bytes.length--;
    ASSERT_FAILS(recipe_node_decode(buffer_span(&bytes), &expected, &node, &err), ERROR_DAMAGED);
    buffer_free(&bytes);
}
END_TEST

START_TEST(a_node_has_its_documented_bytes)
{
    static const char expected[] = "\1\xd8\4twenty bytes of an I\x0f";
    struct recipe_child chunk = {.size = 300};
    struct buffer bytes = {0};

    memcpy(chunk.id.bytes, "twenty bytes of an ID", MAC_SIZE);
    recipe_node_append(&bytes, 1, &chunk);
    recipe_node_append(&bytes, 1, &(struct recipe_child){.size = 7, .is_hole = true});
    ck_assert_str_eq(buffer_text(&bytes), expected);
    buffer_free(&bytes);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("content");
    TCase *stored = tcase_create("stored");
    TCase *bytes = tcase_create("bytes");

    tcase_add_checked_fixture(stored, open_store, close_store);
    tcase_add_test(stored, cuts_do_not_depend_on_how_bytes_are_fed);
    tcase_add_test(stored, small_content_needs_no_node);
    tcase_add_test(stored, any_range_reads_back);
    tcase_add_loop_test(stored, equal_ids_still_make_a_low_tree, 0, 2);
    tcase_add_test(stored, scattered_edits_cost_few_nodes);
    tcase_add_test(stored, holes_join_and_sizes_cannot_overflow);
    tcase_add_test(stored, a_chunk_of_another_length_is_damage);
    tcase_add_loop_test(bytes, a_node_must_fit_its_parent, 0, COUNT_OF(nodes));
    tcase_add_test(bytes, a_node_has_its_documented_bytes);
    suite_add_tcase(suite, stored);
    suite_add_tcase(suite, bytes);
    return suite;
}
