#include <stdlib.h>

#include "src/snapshot/catalog.h"
#include "store/records.h"
#include "tests/unit/support/scratch_store.h"
#include "tests/unit/support/support.h"

/* The format is for ever, so this is spelled out. */
static const char record[] = "\1\2\x14\3"
                             "\2\1h"
                             "\3\1u"
                             "\4\2/r"
                             "\5\x0c\0\2\0\0\0\0\0\0\0\0\5\6"
                             "\6\4/r/a\6\4/r/b"
                             "\7\1t"
                             "\x08\3*.o"
                             "\x09\1w"
                             "\x0a\1\4"
                             "\x0b\x10sixteen of an ID"
                             "\x0c\1\1"
                             "\x0d\6\x80\x90\xca\xd2\xc6\x0e"
                             "\x20\1\7\x25\1\2\x2d\1\x09\x35\1\x0b";

static struct span record_bytes(void)
{
    return (struct span){(const uint8_t *)record, sizeof record - 1};
}

START_TEST(a_record_has_its_documented_bytes)
{
    struct error err = {0};
    struct snapshot snapshot;
    struct buffer bytes = {0};
    const struct writer_counts *written = &snapshot.counts.written;

    ASSERT_OK(snapshot_decode(record_bytes(), &snapshot, &err));
    ck_assert(snapshot.time.seconds == 10 && snapshot.time.nanoseconds == 3);
    ck_assert(!strcmp(snapshot.host, "h") && !strcmp(snapshot.user, "u"));
    ck_assert(!strcmp(snapshot.root, "/r") && !strcmp(snapshot.sources.items[1], "/r/b"));
    ck_assert(strings_contain(&snapshot.tags, "t") && strings_contain(&snapshot.excludes, "*.o"));
    ck_assert(strings_contain(&snapshot.warnings, "w") && snapshot.origin.bytes[0] == 's');
    ck_assert(snapshot.flags == SNAPSHOT_ONE_FILE_SYSTEM && snapshot.tree.entry.total_bytes == 6);
    ck_assert(snapshot.counts.directories == 7 && snapshot.counts.errors == 2);
    ck_assert(written->bytes_added == 9 && written->digest.disk_bytes == 11);
    ck_assert(written->digest.kind == DIGEST_DCF && written->digest.expected_fpr == 0.5);
    ASSERT_OK(snapshot_encode(&snapshot, &bytes, &err));
    ck_assert_uint_eq(bytes.length, sizeof record - 1);
    ck_assert_mem_eq(bytes.data, record, bytes.length);
    buffer_free(&bytes);
    snapshot_free(&snapshot);
}
END_TEST

START_TEST(what_later_versions_add_is_no_damage)
{
    struct error err = {0};
    struct snapshot snapshot;
    struct buffer bytes = {0};

    buffer_put_field(&bytes, 31, "new", 3);
    buffer_put(&bytes, record, sizeof record - 1);
    buffer_put_field(&bytes, 54, "\xff\xff", 2);
    buffer_put_field(&bytes, UINT64_MAX, "", 0);
    buffer_put_varint_field(&bytes, 10, UINT64_MAX);
    buffer_put_varint_field(&bytes, 12, 99);
    ASSERT_OK(snapshot_decode(buffer_span(&bytes), &snapshot, &err));
    ck_assert_str_eq(snapshot.root, "/r");
    snapshot_free(&snapshot);
    buffer_free(&bytes);
}
END_TEST

START_TEST(a_record_needs_its_root_and_tree)
{
    const size_t up_to_tree = 28;
    struct error err = {0};
    struct snapshot snapshot;

    for (struct span cut = {record_bytes().data, 0}; cut.length < up_to_tree; cut.length++)
        ASSERT_FAILS(snapshot_decode(cut, &snapshot, &err), ERROR_DAMAGED);
    ASSERT_OK(snapshot_decode((struct span){record_bytes().data, up_to_tree}, &snapshot, &err));
    snapshot_free(&snapshot);
}
END_TEST

static const struct {
    char *root;
    const char *typed;
    const char *resolved;
} paths[] = {
    {"/home/me", ".", ""},
    {"/home/me", "./a//b/", "a/b"},
    {"/home/me", "a/../b/c/..", "b"},
    {"/home/me", "...", "..."},
    {"/home/me", "/home/me/", ""},
    {"/home/me", "//home/./me/a", "a"},
    {"/", "/etc/hosts", "etc/hosts"},
    {"/home/me", "/home/meg/a", NULL},
    {"/home/me", "/home", NULL},
    {"/home/me", "/home/me/../you", NULL},
    {"/home/me", "a/../..", NULL},
};

START_TEST(paths_resolve_within_the_root)
{
    const struct snapshot snapshot = {.root = paths[_i].root};
    struct error err = {0};
    char *resolved;

    if (!paths[_i].resolved) {
        ASSERT_FAILS(snapshot_resolve_path(&snapshot, paths[_i].typed, &resolved, &err),
                     ERROR_ABSENT);
        return;
    }
    ASSERT_OK(snapshot_resolve_path(&snapshot, paths[_i].typed, &resolved, &err));
    ck_assert_str_eq(resolved, paths[_i].resolved);
    free(resolved);
}
END_TEST

static const struct {
    const char *choice;
    const char *host;
    int index;
    enum error_code code;
} choices[] = {
    {"latest", NULL, 2, ERROR_NONE},
    {"latest", "a", 1, ERROR_NONE},
    {"latest~2", NULL, 0, ERROR_NONE},
    {"latest~2", "a", 0, ERROR_ABSENT},
    {"latest~99999999999999999999999", NULL, 0, ERROR_ABSENT},
    {"latest~", NULL, 0, ERROR_USAGE},
    {"latest~-1", NULL, 0, ERROR_USAGE},
    {"AB02", NULL, 1, ERROR_NONE},
    {"ab", NULL, 0, ERROR_USAGE},
    {"cd01", "a", 0, ERROR_ABSENT},
    {"cd", NULL, 0, ERROR_USAGE},
    {"cd02", NULL, 0, ERROR_DAMAGED},
    {"", NULL, 0, ERROR_USAGE},
    {"1970-01-02T00:00:00Z", NULL, 1, ERROR_NONE},
    {"1970-01-01T23:59Z", NULL, 0, ERROR_NONE},
    {"1969-01-01", NULL, 0, ERROR_ABSENT},
    {"1970-13-01", NULL, 0, ERROR_USAGE},
};

START_TEST(a_choice_names_one_snapshot)
{
    struct snapshot snapshots[] = {
        {.id = {{0xab, 1}}, .time = {100, 0}, .host = "a"},
        {.id = {{0xab, 2}}, .time = {86400, 500}, .host = "a"},
        {.id = {{0xcd, 1}}, .time = {200000, 0}, .host = "b"},
    };
    struct object_name damaged = {{0xcd, 2}};
    const struct catalog catalog = {
        .snapshots = snapshots, .count = COUNT_OF(snapshots), .damaged = {&damaged, 1, 1}};
    const struct snapshot_filter filter = {.host = choices[_i].host};
    const struct snapshot *chosen;
    struct error err = {0};
    const bool ok = catalog_select(&catalog, choices[_i].choice, &filter, &chosen, &err);

    ck_assert_int_eq(err.code, choices[_i].code);
    ck_assert(ok == (err.code == ERROR_NONE));
    ck_assert(!ok || chosen == &snapshots[choices[_i].index]);
}
END_TEST

START_TEST(a_catalog_is_by_age_and_sets_damage_aside)
{
    const int64_t count = 20;
    struct scratch_store scratch;
    struct error err = {0};
    struct snapshot snapshot;
    struct catalog catalog;
    struct object_name malformed;

    scratch_store_open(&scratch, CHUNKER_RABIN, CHUNKER_DEFAULT_AVERAGE);
    ASSERT_OK(snapshot_decode(record_bytes(), &snapshot, &err));
    for (snapshot.time.seconds = count; snapshot.time.seconds >= 0; snapshot.time.seconds--)
        ASSERT_OK(snapshot_commit(&snapshot, scratch.writer, &err));
    ASSERT_OK(store_record_forget(scratch.store, &snapshot.id, &err));
    ASSERT_OK(store_writer_commit(scratch.writer, (struct span){record_bytes().data, 5}, &malformed,
                                  &err));
    ASSERT_OK(catalog_load(scratch.store, CATALOG_LIVE, &catalog, &err));
    ck_assert(catalog.count == (size_t)count && catalog.damaged.count == 1);
    ck_assert(object_names_contain(&catalog.damaged, &malformed));
    for (int64_t i = 0; i < count; i++)
        ck_assert_int_eq(catalog.snapshots[i].time.seconds, i + 1);
    catalog_free(&catalog);
    ASSERT_OK(catalog_load(scratch.store, CATALOG_FORGOTTEN, &catalog, &err));
    ck_assert(catalog.count == 1 && !object_name_compare(&catalog.snapshots[0].id, &snapshot.id));
    catalog_free(&catalog);
    snapshot_free(&snapshot);
    scratch_store_close(&scratch);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("snapshot");
    TCase *tests = tcase_create("snapshot");

    tcase_add_test(tests, a_record_has_its_documented_bytes);
    tcase_add_test(tests, what_later_versions_add_is_no_damage);
    tcase_add_test(tests, a_record_needs_its_root_and_tree);
    tcase_add_loop_test(tests, paths_resolve_within_the_root, 0, COUNT_OF(paths));
    tcase_add_loop_test(tests, a_choice_names_one_snapshot, 0, COUNT_OF(choices));
    tcase_add_test(tests, a_catalog_is_by_age_and_sets_damage_aside);
    suite_add_tcase(suite, tests);
    return suite;
}
