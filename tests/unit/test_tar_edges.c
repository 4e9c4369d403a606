#include <archive.h>
#include <archive_entry.h>
#include <stdio.h>
#include <string.h>

#include "base/array.h"
#include "chunker/tar_edges.h"
#include "tests/unit/support/support.h"

enum {
    BLOCK = TAR_BLOCK_SIZE,
    CAPACITY = 1 << 16,
    MAX_EDGES = 32
};

/* An archive in the making, with the edges that it should have. */
static struct {
    uint8_t bytes[CAPACITY];
    size_t length;
    size_t edges[MAX_EDGES];
    size_t edge_count;
} tar;

static void reset(void)
{
    memset(&tar, 0, sizeof tar);
}

static size_t find_edges(size_t step, size_t edges[MAX_EDGES])
{
    struct tar_edges state = {0};
    size_t count = 0;

    for (size_t done = 0; done < tar.length;) {
        const size_t offered = MIN(step, tar.length - done);
        bool at_edge;
        const size_t taken = tar_edges_advance(&state, tar.bytes + done, offered, &at_edge);

        if (taken == 0 || taken > offered || (taken < offered && !at_edge))
            ck_abort_msg("took %zu of %zu bytes at %zu", taken, offered, done);
        done += taken;
        if (at_edge && count < MAX_EDGES)
            edges[count++] = done;
    }
    return count;
}

static void assert_edges(void)
{
    static const size_t steps[] = {1, 7, BLOCK, BLOCK + 1, CAPACITY};
    size_t edges[MAX_EDGES] = {0};

    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        ck_assert_uint_eq(find_edges(steps[i], edges), tar.edge_count);
        ck_assert_mem_eq(edges, tar.edges, tar.edge_count * sizeof *edges);
    }
}

static void seal(uint8_t *header, bool is_signed)
{
    int sum = 0;

    memset(header + 148, ' ', 8);
    for (size_t i = 0; i < BLOCK; i++)
        sum += is_signed ? (int8_t)header[i] : header[i];
    snprintf((char *)header + 148, 8, "%06o", (unsigned)sum & 0777777);
}

static uint8_t *add_blocks(size_t size)
{
    uint8_t *start = tar.bytes + tar.length;

    tar.length += (size + BLOCK - 1) / BLOCK * BLOCK;
    return start;
}

static uint8_t *add_header(uint8_t type, size_t size)
{
    uint8_t *header = add_blocks(BLOCK);

    snprintf((char *)header, 100, "caf\xe9");
    snprintf((char *)header + 124, 12, "%011o", (unsigned)size);
    header[156] = type;
    seal(header, false);
    return header;
}

static void expect_content(size_t size)
{
    tar.edges[tar.edge_count++] = tar.length;
    tar.edges[tar.edge_count++] = tar.length + size;
}

static uint8_t *add_content(size_t size)
{
    expect_content(size);
    return memset(add_blocks(size), 'c', size);
}

static uint8_t *add_file(size_t size)
{
    uint8_t *header = add_header('0', size);

    add_content(size);
    return header;
}

static void add_extension(uint8_t type, const char *text)
{
    add_header(type, strlen(text));
    snprintf((char *)add_blocks(strlen(text)), BLOCK, "%s", text);
}

static la_ssize_t append_output(struct archive *writer, void *context, const void *bytes,
                                size_t length)
{
    (void)writer, (void)context;
    memcpy(tar.bytes + tar.length, bytes, length);
    tar.length += length;
    return (la_ssize_t)length;
}

START_TEST(archives_of_libarchive)
{
    static const char *const formats[] = {"v7tar", "ustar", "gnutar", "pax"};
    static const size_t sizes[] = {1, 0, 511, 512, 0, 0, 513, 5000};
    static const uint8_t content[5000];
    struct archive *writer = archive_write_new();
    char name[300];

    ck_assert_int_eq(archive_write_set_format_by_name(writer, formats[_i]), ARCHIVE_OK);
    archive_write_set_bytes_per_block(writer, 0);
    ck_assert_int_eq(archive_write_open(writer, NULL, NULL, append_output, NULL), ARCHIVE_OK);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct archive_entry *entry = archive_entry_new();

        snprintf(name, sizeof name, "%0*zu", _i >= 2 && i % 2 ? 250 : 20, i);
        archive_entry_set_pathname(entry, name);
        archive_entry_set_mode(entry, AE_IFREG | 0644);
        archive_entry_set_mtime(entry, 1, 2);
        archive_entry_set_size(entry, (la_int64_t)sizes[i]);
        ck_assert_int_eq(archive_write_header(writer, entry), ARCHIVE_OK);
        if (sizes[i] > 0)
            expect_content(sizes[i]);
        ck_assert_int_eq(archive_write_data(writer, content, sizes[i]), (la_ssize_t)sizes[i]);
        archive_entry_free(entry);
    }
    ck_assert_int_eq(archive_write_free(writer), ARCHIVE_OK);
    assert_edges();
}

START_TEST(gnu_extensions)
{
    add_extension('K', "a long link");
    add_header('2', 0);
    add_header('5', 4096);
    uint8_t *header = add_header('0', 0);
    memcpy(header + 124, (uint8_t[12]){0x80, [10] = 3, 1}, 12);
    seal(header, true);
    add_content(0x301);

    header = add_header('S', 700);
    header[482] = 1;
    seal(header, false);
    add_blocks(BLOCK)[504] = 1;
    add_blocks(BLOCK);
    add_content(700);
    add_file(3);
    assert_edges();
}

START_TEST(a_pax_size_holds_for_one_member)
{
    add_extension('g', "10 size=9\n");
    add_extension('x', "19 path=x\n9 size=7\n13 size=1000\n11 sizes=5\n");
    add_extension('L', "a long name");
    add_header('0', 0);
    add_content(1000);
    add_file(5);
    add_extension('x', "9 size=0\n");
    add_header('0', 77);
    add_extension('x', "8 size=\n");
    add_file(6);
    assert_edges();
}

START_TEST(a_member_beyond_8_gib)
{
    static const uint8_t zeros[1 << 20];
    struct tar_edges state = {0};
    uint64_t size = 0;
    bool at_edge;

    add_extension('x', "19 size=9000000001\n");
    add_header('0', 0);
    ck_assert_uint_eq(tar_edges_advance(&state, tar.bytes, CAPACITY, &at_edge), tar.length);
    do
        size += tar_edges_advance(&state, zeros, sizeof zeros, &at_edge);
    while (!at_edge && size < UINT64_C(1) << 34);
    ck_assert_uint_eq(size, 9000000001);
}

START_TEST(joined_and_nested_archives)
{
    const uint8_t *header = add_file(10);

    add_blocks(4 * BLOCK);
    add_header('0', 3 * BLOCK);
    memcpy(add_content(3 * BLOCK), header, BLOCK);
    assert_edges();
}

START_TEST(edges_go_on_after_a_bad_header_unless_it_is_the_first)
{
    if (_i > 0)
        add_file(10);
    const size_t good_edges = tar.edge_count;
    uint8_t *header = add_file(10);
    if (_i <= 1) {
        header[0] ^= 1;
    } else {
        memset(header + 124, _i == 2 ? '9' : 0xff, 12);
        header[124] = _i == 3 ? 0x80 : header[124];
        seal(header, false);
    }
    tar.edge_count = good_edges;
    add_file(10);
    if (_i == 0)
        tar.edge_count = 0;
    assert_edges();
}

static const char *const bad_records[] = {
    "x",
    "0 a=b\n",
    "2 a=b\n",
    "5 a=b\n",
    "10 size=x\n",
    "29 size=99999999999999999999\n",
    "99999999999999999999 ",
};

START_TEST(a_bad_pax_record_is_passed_over)
{
    add_extension('x', bad_records[_i]);
    add_file(10);
    assert_edges();
}

START_TEST(leading_zeros_are_no_tar)
{
    add_blocks(BLOCK);
    add_file(10);
    tar.edge_count = 0;
    assert_edges();
}

START_TEST(mangled_archives_have_the_same_edges_however_fed)
{
    for (uint64_t round = 0; round < 300; round++) {
        uint64_t seed = round;

        reset();
        add_extension('x', "12 size=600\n11 path=ab\n");
        add_file(600);
        uint8_t *header = add_file(100);
        add_file(512);
        tar.bytes[BLOCK + random_below(&seed, 46)] = (uint8_t) "0129 =\ns"[random_below(&seed, 8)];
        header[156] = (uint8_t) "0125xgLS"[random_below(&seed, 8)];
        header[482] = (uint8_t)random_below(&seed, 2);
        seal(header, false);
        tar.edge_count = find_edges(CAPACITY, tar.edges);
        assert_edges();
    }
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("tar_edges");
    TCase *tests = tcase_create("tar_edges");

    tcase_add_checked_fixture(tests, reset, NULL);
    tcase_add_loop_test(tests, archives_of_libarchive, 0, 4);
    tcase_add_test(tests, gnu_extensions);
    tcase_add_test(tests, a_pax_size_holds_for_one_member);
    tcase_add_test(tests, a_member_beyond_8_gib);
    tcase_add_test(tests, joined_and_nested_archives);
    tcase_add_loop_test(tests, edges_go_on_after_a_bad_header_unless_it_is_the_first, 0, 5);
    tcase_add_loop_test(tests, a_bad_pax_record_is_passed_over, 0, COUNT_OF(bad_records));
    tcase_add_test(tests, leading_zeros_are_no_tar);
    tcase_add_test(tests, mangled_archives_have_the_same_edges_however_fed);
    suite_add_tcase(suite, tests);
    return suite;
}
