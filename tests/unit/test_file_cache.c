#include "src/backup/cache/file_cache.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "src/backup/cache/cut_hint.h"
#include "tests/unit/support/support.h"

enum {
    FILES = 6000 /* several frames */
};

static const struct span inventory = {(const uint8_t *)"inventory", 9};

struct path {
    char text[32];
};

static struct path path_of(uint64_t number)
{
    struct path path;

    (void)snprintf(path.text, sizeof path.text, "folder-%03d/%02d", (int)(number / 100),
                   (int)(number % 100));
    return path;
}

/* Holds the even numbers. */
static char *write_cache(void)
{
    char *directory = scratch_directory(), *location = path_join(directory, "files-test");
    struct file_cache_writer *writer = file_cache_begin(location);

    ck_assert_ptr_nonnull(writer);
    ck_assert_ptr_null(file_cache_begin(location));
    for (uint64_t i = 0; i < 2 * FILES; i += 2)
        file_cache_add(writer, path_of(i).text,
                       &(struct cached_file){.inode = i,
                                             .mtime = {-(int64_t)i, 1},
                                             .content = {.size = i + 1},
                                             .xattrs = inventory});
    ck_assert_ptr_null(file_cache_open(location));
    ck_assert(file_cache_publish(writer, inventory, "/home"));
    file_cache_writer_free(writer);
    free(directory);
    return location;
}

/* Asks for every third number, and fails the test on a wrong answer. */
static size_t count_found(const char *location)
{
    struct file_cache_reader *reader = file_cache_open(location);
    size_t found = 0;

    if (reader)
        ck_assert_mem_eq(file_cache_inventory(reader).data, inventory.data, inventory.length);
    for (uint64_t i = 0; i < 2 * FILES; i += 3) {
        const struct cached_file *file = file_cache_find(reader, path_of(i).text);
        if (file && (file->inode != i || file->mtime.seconds != -(int64_t)i ||
                     file->content.size != i + 1 || file->xattrs.length != inventory.length))
            ck_abort_msg("%s is wrong", path_of(i).text);
        found += file != NULL;
    }
    file_cache_close(reader);
    return found;
}

START_TEST(damage_hides_files_and_alters_none)
{
    char *location = write_cache();
    int fd = open(location, O_RDWR);
    const uint64_t size = (uint64_t)lseek(fd, 0, SEEK_END);
    uint64_t seed = 1;

    ck_assert_uint_eq(count_found(location), FILES / 3);
    for (uint64_t round = 0; round < 80; round++) {
        const uint64_t offset = round < 40 ? size - 1 - round : random_below(&seed, size);
        uint8_t byte = 0;

        ck_assert_int_eq(file_read_at(fd, &byte, 1, offset), 1);
        ck_assert(file_write_at(fd, &(uint8_t){byte ^ 4}, 1, offset));
        ck_assert_uint_lt(count_found(location), FILES / 3);
        ck_assert(file_write_at(fd, &byte, 1, offset));
    }
    file_release(&fd);
    free(location);
}
END_TEST

static bool is_in_first_folder(void *context, const char *path)
{
    (void)context;
    return strncmp(path, "folder-000/", 11) == 0;
}

START_TEST(a_filter_keeps_the_chosen_files_and_the_root)
{
    char *location = write_cache();

    ck_assert(file_cache_filter(location, is_in_first_folder, NULL));
    ck_assert_uint_eq(count_found(location), 17);

    struct file_cache_reader *reader = file_cache_open(location);
    ck_assert_str_eq(file_cache_root(reader), "/home");
    file_cache_close(reader);
    free(location);
}
END_TEST

START_TEST(a_hint_applies_only_to_a_file_that_it_covers_exactly)
{
    static const uint8_t bytes[301];
    struct chunk chunks[] = {{.id = {{1}}, .length = 200}, {.id = {{2}}, .length = 100}};
    struct chunk_list list = {0};
    struct buffer hint = {0};
    struct error err = {0};

    cut_hint_encode(chunks, 2, 300, &hint);
    for (size_t length = 0; length < hint.length; length++)
        ASSERT_OK(cut_hint_apply((struct span){hint.data, length}, (struct span){bytes, 300}, &list,
                                 &err));
    ASSERT_OK(cut_hint_apply(buffer_span(&hint), (struct span){bytes, 299}, &list, &err));
    ASSERT_OK(cut_hint_apply(buffer_span(&hint), (struct span){bytes, 301}, &list, &err));
    ck_assert_uint_eq(list.count, 0);
    ASSERT_OK(cut_hint_apply(buffer_span(&hint), (struct span){bytes, 300}, &list, &err));
    ck_assert(list.count == 2 && list.items[1].data == bytes + 200 && list.items[1].length == 100);
    ck_assert(cut_hint_holds(buffer_span(&hint), chunks, 2));
    chunks[0].id.bytes[0] = 2;
    chunks[1].id.bytes[0] = 1;
    ck_assert(!cut_hint_holds(buffer_span(&hint), chunks, 2));
    free(list.items);
    buffer_free(&hint);
}
END_TEST

START_TEST(a_hint_is_split_where_a_batch_would_overflow)
{
    const struct chunk chunks[] = {{.length = 200}, {.length = 100}, {.length = 50}};
    struct buffer encoded = {0};
    struct span part;

    cut_hint_encode(chunks, 3, 349, &encoded);
    cut_hint_encode(chunks, 3, 350, &encoded);
    buffer_put_u64(&encoded, 0);

    struct span hint = buffer_span(&encoded);
    ck_assert_uint_eq(cut_hint_take(&hint, &part), 300);
    ck_assert_uint_eq(cut_hint_take(&hint, &part), 50);
    ck_assert_uint_eq(cut_hint_take(&hint, &part), 350);
    ck_assert(cut_hint_holds(part, chunks, 3));
    ck_assert_uint_eq(cut_hint_take(&hint, &part), 0);
    ck_assert(hint.length == 0 && part.length == 0);
    buffer_free(&encoded);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("file cache");
    TCase *cases = tcase_create("all");

    tcase_add_test(cases, damage_hides_files_and_alters_none);
    tcase_add_test(cases, a_filter_keeps_the_chosen_files_and_the_root);
    tcase_add_test(cases, a_hint_applies_only_to_a_file_that_it_covers_exactly);
    tcase_add_test(cases, a_hint_is_split_where_a_batch_would_overflow);
    suite_add_tcase(suite, cases);
    return suite;
}
