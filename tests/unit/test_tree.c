#include <stdio.h>

#include "base/array.h"
#include "src/snapshot/tree.h"
#include "tests/unit/support/scratch_store.h"
#include "tests/unit/support/support.h"

enum {
    MANY = 30000
};

static struct scratch_store scratch;

/* Listings must be cut by their content even where files are not. */
static void open_store(void)
{
    scratch_store_open(&scratch, CHUNKER_FIXED, 8192);
}

static void close_store(void)
{
    scratch_store_close(&scratch);
}

static struct entry store_directory(const char *name, const struct entry *children, size_t count)
{
    struct error err = {0};
    struct entry directory = {.name = name, .type = ENTRY_DIRECTORY};
    struct tree_writer *writer;

    ASSERT_OK(tree_writer_new(&scratch.sink, &writer, &err));
    for (size_t i = 0; i < count; i++)
        ck_assert_msg(tree_writer_add(writer, &children[i], &err), "%s", err.message);
    ASSERT_OK(tree_writer_finish(writer, &directory, &err));
    tree_writer_free(writer);
    return directory;
}

static struct entry *many_files(void)
{
    static struct entry files[MANY];
    static char names[MANY][16];
    uint64_t seed = 1;

    for (unsigned i = 0; i < MANY; i++) {
        (void)snprintf(names[i], sizeof names[i], "file-%05u", i);
        files[i] = (struct entry){.name = names[i], .type = ENTRY_FILE, .content = {.size = 2}};
        random_fill(&seed, files[i].content.id.bytes, MAC_SIZE);
    }
    return files;
}

START_TEST(a_long_listing_streams_and_seeks)
{
    static uint64_t positions[MANY];
    const struct entry *files = many_files();
    const struct entry directory = store_directory("", files, MANY);
    struct error err = {0};
    struct tree_reader *reader;
    const struct entry *entry;
    size_t count = 0;

    ck_assert(directory.total_files == MANY && directory.total_bytes == 2 * MANY);
    scratch_store_flush(&scratch);
    ASSERT_OK(tree_reader_new(scratch.reader, &directory.content, false, &reader, &err));
    for (; count < MANY; count++) {
        positions[count] = tree_reader_position(reader);
        if (!tree_reader_next(reader, &entry, &err) || !entry ||
            !content_equal(&entry->content, &files[count].content))
            break;
    }
    ck_assert_uint_eq(count, MANY);
    ASSERT_OK(tree_reader_next(reader, &entry, &err) && !entry);
    for (size_t i = MANY; i >= 97; i -= 97) {
        tree_reader_seek(reader, positions[i - 1]);
        ASSERT_OK(tree_reader_next(reader, &entry, &err));
        ck_assert_str_eq(entry->name, files[i - 1].name);
    }
    tree_reader_free(reader);
}
END_TEST

START_TEST(an_edit_to_a_listing_stays_local)
{
    const struct entry *files = many_files();

    (void)store_directory("", files, MANY);

    const uint64_t whole = store_writer_counts(scratch.writer).bytes_new[CHUNK_META];
    (void)store_directory("", files + 1, MANY - 1);
    ck_assert_uint_lt(store_writer_counts(scratch.writer).bytes_new[CHUNK_META], whole + whole / 5);
}
END_TEST

START_TEST(the_writer_refuses_what_a_reader_would)
{
    const struct entry refused[] = {
        {.name = ""},
        {.name = "m"},
        {.name = "a"},
        {.name = "x/y"},
        {.name = "x", .type = ENTRY_FIFO, .xattrs = {(const uint8_t *)"unended", 7}},
    };
    struct error err = {0};
    struct tree_writer *writer;

    ASSERT_OK(tree_writer_new(&scratch.sink, &writer, &err));
    ASSERT_FAILS(tree_writer_add(writer, &(struct entry){.name = ".."}, &err), ERROR_FAILED);
    ASSERT_OK(tree_writer_add(writer, &(struct entry){.name = "m"}, &err));
    for (size_t i = 0; i < COUNT_OF(refused); i++)
        ASSERT_FAILS(tree_writer_add(writer, &refused[i], &err), ERROR_FAILED);
    ASSERT_OK(tree_writer_add(writer, &(struct entry){.name = "\xff"}, &err));
    tree_writer_free(writer);
}
END_TEST

static bool log_enter(void *log, const char *path, const struct entry *entry, bool *skip,
                      struct error *err)
{
    *skip = strcmp(entry->name, "skipped") == 0;
    buffer_printf(log, "[%s", path);
    return buffer_ok(log, err);
}

static bool log_leave(void *log, const char *path, const struct entry *entry, struct error *err)
{
    buffer_printf(log, " %s=%s]", path, entry->name);
    return buffer_ok(log, err);
}

static bool log_damage(void *log, const char *path, const struct error *cause, struct error *err)
{
    buffer_printf(log, " %s!", path);
    return cause->code == ERROR_DAMAGED || fail_with(err, cause);
}

/* Its FIFO "b" is followed by the bytes given. */
static struct entry store_forged_directory(const char *name, const char *bytes, size_t length)
{
    struct buffer listing = {0};

    buffer_put(&listing, "\x0a\1b\6\0\0\0\0\0\0\0", 11);
    buffer_put(&listing, bytes, length);

    const struct entry directory = {
        .name = name,
        .type = ENTRY_DIRECTORY,
        .content = {listing.length, 0,
                    scratch_store_put(&scratch, CHUNK_META, buffer_span(&listing))},
    };
    buffer_free(&listing);
    return directory;
}

static struct entry store_sample_tree(void)
{
    const struct entry leaves[] = {{.name = "gone"}, {.name = "leaf", .type = ENTRY_FIFO}};
    const struct entry children[] = {
        store_directory("d", leaves, 2),
        store_forged_directory("escape", "\4\2..\0", 5),
        {.name = "lost", .type = ENTRY_DIRECTORY, .content = {.size = 9}},
        store_forged_directory("repeat", "\3\1b\0", 4),
        store_forged_directory("short", "\4\1c", 3),
        store_directory("skipped", leaves, 2),
    };
    const struct entry root = store_directory("", children, COUNT_OF(children));

    scratch_store_flush(&scratch);
    return root;
}

START_TEST(a_walk_goes_on_past_damage_if_asked)
{
    const struct entry root = store_sample_tree();
    struct error err = {0};
    struct buffer log = {0};
    struct tree_visitor visitor = {log_enter, log_leave, log_damage, &log};

    ASSERT_OK(tree_walk(scratch.reader, &root, "", &visitor, &err));
    ck_assert_str_eq(buffer_text(&log), "[[d[d/leaf d=d][escape[escape/b escape! escape=escape]"
                                        "[lost lost! lost=lost]"
                                        "[repeat[repeat/b repeat! repeat=repeat]"
                                        "[short[short/b short! short=short][skipped =]");
    visitor.damaged = NULL;
    ASSERT_FAILS(tree_walk(scratch.reader, &root, "", &visitor, &err), ERROR_DAMAGED);
    buffer_free(&log);
}
END_TEST

START_TEST(a_lookup_finds_only_what_was_saved)
{
    static const char *const absent[] = {"d/gone", "d/lea", "d/leafs", "d/leaf/x", "a", "z", ".."};
    const struct entry root = store_sample_tree();
    struct error err = {0};
    struct owned_entry found = {0};

    ASSERT_OK(tree_lookup(scratch.reader, &root, "", &found, &err));
    ck_assert(content_equal(&found.entry.content, &root.content));
    ASSERT_OK(tree_lookup(scratch.reader, &root, "d/leaf", &found, &err));
    ck_assert_str_eq(found.entry.name, "leaf");
    for (size_t i = 0; i < COUNT_OF(absent); i++)
        ASSERT_FAILS(tree_lookup(scratch.reader, &root, absent[i], &found, &err), ERROR_ABSENT);
    ASSERT_FAILS(tree_lookup(scratch.reader, &root, "lost/x", &found, &err), ERROR_DAMAGED);
    owned_entry_free(&found);
}
END_TEST

static bool enter_all(void *context, const char *path, const struct entry *entry, bool *skip,
                      struct error *err)
{
    (void)context;
    (void)path;
    (void)entry;
    (void)err;
    *skip = false;
    return true;
}

START_TEST(nesting_has_a_limit)
{
    const struct tree_visitor visitor = {.enter = enter_all};
    struct error err = {0};
    struct entry deepest = {.name = "d", .type = ENTRY_DIRECTORY};

    for (int i = 0; i < TREE_MAX_DEPTH; i++)
        deepest = store_directory("d", &deepest, 1);

    const struct entry too_deep = store_directory("", &deepest, 1);
    scratch_store_flush(&scratch);
    ASSERT_OK(tree_walk(scratch.reader, &deepest, "", &visitor, &err));
    ASSERT_FAILS(tree_walk(scratch.reader, &too_deep, "", &visitor, &err), ERROR_DAMAGED);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("tree");
    TCase *tests = tcase_create("tree");

    tcase_add_checked_fixture(tests, open_store, close_store);
    tcase_add_test(tests, a_long_listing_streams_and_seeks);
    tcase_add_test(tests, an_edit_to_a_listing_stays_local);
    tcase_add_test(tests, the_writer_refuses_what_a_reader_would);
    tcase_add_test(tests, a_walk_goes_on_past_damage_if_asked);
    tcase_add_test(tests, a_lookup_finds_only_what_was_saved);
    tcase_add_test(tests, nesting_has_a_limit);
    suite_add_tcase(suite, tests);
    return suite;
}
