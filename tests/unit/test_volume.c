/* Volumes of the published index, written to a directory and read back. */
#include <stdlib.h>

#include "base/array.h"
#include "base/span.h"
#include "store/backend/local.h"
#include "store/published/shelf.h"
#include "store/published/volume_writer.h"
#include "tests/unit/support/support.h"

static const struct shape {
    uint32_t containers;
    uint32_t chunks_each;
    uint64_t key_bits; /* with few, keys repeat and crowd into few pages */
} shapes[] = {
    {1, 1, UINT64_MAX},    {2, 256, UINT64_MAX},
    {300, 40, UINT64_MAX}, {4, 1000, UINT64_C(0xc000000000000003)},
    {3, 900, 0},           {150, 12000, UINT64_MAX}, /* more than one part */
};

struct fixture {
    char *directory;
    struct vault vault;
    struct shelf shelf;
    struct volume_front front;
    struct volume_writer *writer;
};

static void begin(struct fixture *fixture, struct shape shape)
{
    struct object_name name;
    struct error err = {0};

    fixture->directory = scratch_directory();
    fixture->vault.sealer.cipher = crypto_best_cipher();
    fixture->shelf = SHELF_OF(&fixture->vault);
    fixture->front.containers = calloc(shape.containers + 1, sizeof *fixture->front.containers);
    ck_assert(fixture->front.containers);
    fixture->front.container_count = shape.containers;
    for (uint32_t i = 0; i < shape.containers; i++)
        fixture->front.containers[i].chunk_count = shape.chunks_each;
    ASSERT_OK(local_backend_open(fixture->directory, NULL, &fixture->vault.backend, &err));
    ASSERT_OK(shelf_next_name(&fixture->shelf, &name, &err));
    ASSERT_OK(volume_writer_new(&fixture->vault, &name, &fixture->front, &fixture->writer, &err));
}

static struct volume *publish(struct fixture *fixture)
{
    struct error err = {0};
    uint64_t bytes = 0;

    ASSERT_OK(volume_writer_finish(fixture->writer, &bytes, &err));
    shelf_load(&fixture->shelf);
    ck_assert_uint_eq(fixture->shelf.count, 1);
    for (size_t i = 0; i < fixture->shelf.listing.count; i++)
        bytes -= fixture->shelf.listing.objects[i].size;
    ck_assert_uint_eq(bytes, 0);
    return fixture->shelf.volumes[0];
}

static void end(struct fixture *fixture)
{
    shelf_unload(&fixture->shelf);
    volume_writer_free(fixture->writer);
    volume_front_free(&fixture->front);
    backend_free(fixture->vault.backend);
    free(fixture->directory);
}

static int compare_entries(const void *left, const void *right)
{
    return COMPARE(((const struct volume_entry *)left)->key,
                   ((const struct volume_entry *)right)->key);
}

static bool expect_next(void *context, struct volume_entry entry, struct error *err)
{
    const struct volume_entry **next = context;
    const struct volume_entry expected = *(*next)++;

    return (entry.key == expected.key && entry.container == expected.container) ||
           fail(err, ERROR_FAILED, "another entry came");
}

START_TEST(finds_every_entry_of_a_key_and_no_other)
{
    const struct shape shape = shapes[_i];
    const size_t count = (size_t)shape.containers * shape.chunks_each;
    struct volume_entry *entries = calloc(count + 1, sizeof *entries);
    struct fixture fixture = {0};
    struct error err = {0};
    uint64_t seed = 1;
    bool ok = true;

    ck_assert(entries);
    for (size_t i = 0; i < count; i++)
        entries[i] = (struct volume_entry){random_next(&seed) & shape.key_bits,
                                           (uint32_t)(i % shape.containers)};
    array_sort(entries, count, sizeof *entries, compare_entries);
    begin(&fixture, shape);
    volume_writer_begin_table(fixture.writer, CHUNK_DATA);
    for (size_t i = 0; ok && i < count; i++)
        ok = volume_writer_add_entry(fixture.writer, entries[i], &err);
    ASSERT_OK(ok && volume_writer_end_table(fixture.writer, &err));

    struct volume *volume = publish(&fixture);
    const struct volume_entry *next = entries;
    ASSERT_OK(volume_scan(volume, CHUNK_DATA, expect_next, &next, &err));
    ck_assert_ptr_eq(next, entries + count);
    for (size_t i = 0; i < count; i += count / 3000 + 1) {
        if (i && entries[i - 1].key == entries[i].key)
            continue;
        next = entries + i;
        ASSERT_OK(volume_find(volume, CHUNK_META, entries[i].key, expect_next, &next, &err));
        ASSERT_OK(volume_find(volume, CHUNK_DATA, entries[i].key ^ 16, expect_next, &next, &err));
        ck_assert_ptr_eq(next, entries + i);
        ASSERT_OK(volume_find(volume, CHUNK_DATA, entries[i].key, expect_next, &next, &err));
        ck_assert(next > entries + i && (next == entries + count || next->key != entries[i].key));
    }
    end(&fixture);
    free(entries);
}
END_TEST

static size_t count_objects(const struct fixture *fixture)
{
    struct backend_listing listing = {0};
    struct error err = {0};

    ASSERT_OK(backend_list(fixture->vault.backend, FOLDER_INDEX, &listing, &err));
    const size_t count = listing.count;
    backend_listing_free(&listing);
    return count;
}

START_TEST(an_unfinished_volume_gives_its_space_back)
{
    struct fixture fixture = {0};
    struct error err = {0};

    begin(&fixture, (struct shape){.containers = 2, .chunks_each = 1000000});
    volume_writer_begin_table(fixture.writer, CHUNK_DATA);
    ASSERT_OK(volume_writer_add_entry(fixture.writer, (struct volume_entry){UINT64_MAX, 0}, &err));
    ck_assert_uint_eq(count_objects(&fixture), 1);
    volume_writer_free(fixture.writer);
    fixture.writer = NULL;
    ck_assert_uint_eq(count_objects(&fixture), 0);
    end(&fixture);
}
END_TEST

START_TEST(keeps_records_but_of_a_large_one_only_the_name)
{
    static uint8_t bytes[VOLUME_MAX_RECORD + 256];
    struct fixture fixture = {0};
    struct buffer record = {0};
    struct error err = {0};
    uint64_t seed = 2;

    random_fill(&seed, bytes, sizeof bytes);
    begin(&fixture, (struct shape){0});
    for (uint8_t i = 1; i <= 40; i++)
        ASSERT_OK(volume_writer_add_record(fixture.writer, &(struct object_name){{i}},
                                           (struct span){bytes + i, VOLUME_MAX_RECORD - 30U + i},
                                           &err));
    ck_assert_uint_gt(publish(&fixture)->front.segment_count, 1);
    for (uint8_t i = 41; i > 0; i--) {
        ck_assert(shelf_get_record(&fixture.shelf, &(struct object_name){{i}}, &record) ==
                  (i <= 30));
        ck_assert(i > 30 || span_equal(buffer_span(&record),
                                       (struct span){bytes + i, VOLUME_MAX_RECORD - 30U + i}));
    }
    fixture.shelf.is_shunned = true;
    ck_assert(!shelf_get_record(&fixture.shelf, &(struct object_name){{1}}, &record));
    buffer_free(&record);
    end(&fixture);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("volume");
    TCase *tests = tcase_create("volume");

    tcase_set_timeout(tests, 120);
    tcase_add_loop_test(tests, finds_every_entry_of_a_key_and_no_other, 0, COUNT_OF(shapes));
    tcase_add_test(tests, an_unfinished_volume_gives_its_space_back);
    tcase_add_test(tests, keeps_records_but_of_a_large_one_only_the_name);
    suite_add_tcase(suite, tests);
    return suite;
}
