#include <fcntl.h>
#include <glob.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/array.h"
#include "base/endian.h"
#include "base/file.h"
#include "store/keys.h"
#include "store/lookup/chunk_cache.h"
#include "store/lookup/key_table.h"
#include "store/objects/twin.h"
#include "store/parts.h"
#include "store/reader.h"
#include "store/records.h"
#include "store/writer.h"
#include "tests/unit/support/support.h"

/* Chunk number N is the eight bytes of N. */
enum {
    BATCH = 500
};

struct place {
    char *top;
    struct store_options options;
};

static struct place make_place(void)
{
    const struct store_init init = {.chunker = CHUNKER_RABIN,
                                    .chunk_size = CHUNKER_DEFAULT_AVERAGE,
                                    .compression = COMPRESSION_DEFAULT,
                                    .digest = DIGEST_DCF};
    struct place place = {.top = scratch_directory()};
    struct error err = {0};
    struct store *store;

    place.options.location = path_join(place.top, "repo");
    place.options.cache_directory = path_join(place.top, "cache");
    ASSERT_OK(store_create(&place.options, &init, &store, &err));
    store_close(store);
    return place;
}

static void free_place(struct place *place)
{
    free((char *)place->options.location);
    free((char *)place->options.cache_directory);
    free(place->top);
}

struct visit {
    struct store *store;
    struct store_writer *writer;
    struct chunk_hasher *hasher;
};

static struct store *open_unlocked(const struct place *place)
{
    struct store *store;
    struct error err = {0};

    ASSERT_OK(store_open(&place->options, &store, &err));
    ASSERT_OK(store_unlock(store, NULL, &err));
    return store;
}

static struct visit arrive(const struct place *place)
{
    struct visit visit = {.store = open_unlocked(place)};
    struct error err = {0};

    ASSERT_OK(store_attach(visit.store, STORE_APPEND, &err));
    ASSERT_OK(store_writer_new(visit.store, &(struct writer_options){0}, &visit.writer, &err));
    ASSERT_OK(store_hasher_new(visit.store, &visit.hasher, &err));
    return visit;
}

static void depart(struct visit *visit)
{
    chunk_hasher_free(visit->hasher);
    store_writer_free(visit->writer);
    store_close(visit->store);
}

/* Gives how many of them were new. */
static uint64_t add_range(struct visit *visit, uint64_t first, uint64_t count)
{
    const uint64_t before = store_writer_counts(visit->writer).chunks_new[CHUNK_DATA];
    struct error err = {0};

    for (uint64_t done = 0; done < count; done += BATCH) {
        const size_t length = (size_t)MIN(count - done, BATCH);
        uint64_t numbers[BATCH];
        struct chunk chunks[BATCH];
        for (size_t i = 0; i < length; i++) {
            numbers[i] = first + done + i;
            chunks[i] = (struct chunk){.length = 8, .data = (const uint8_t *)&numbers[i]};
        }
        ASSERT_OK(chunk_hasher_run(visit->hasher, CHUNK_DATA, chunks, length, &err));
        ASSERT_OK(store_writer_add(visit->writer, CHUNK_DATA, chunks, length, &err));
    }
    ASSERT_OK(store_writer_flush(visit->writer, &err));
    return store_writer_counts(visit->writer).chunks_new[CHUNK_DATA] - before;
}

static uint64_t add_in_one_visit(const struct place *place, uint64_t first, uint64_t count)
{
    struct visit visit = arrive(place);
    const uint64_t new_count = add_range(&visit, first, count);

    depart(&visit);
    return new_count;
}

static void assert_readable(struct visit *visit, uint64_t number)
{
    struct chunk chunk = {.length = 8, .data = (const uint8_t *)&number};
    struct store_reader *reader;
    struct span bytes;
    struct error err = {0};

    ASSERT_OK(chunk_hasher_run(visit->hasher, CHUNK_DATA, &chunk, 1, &err));
    ASSERT_OK(store_reader_new(visit->store, 0, &reader, &err));
    ASSERT_OK(store_reader_get(reader, CHUNK_DATA, &chunk.id, &bytes, &err));
    ck_assert_mem_eq(bytes.data, &number, 8);
    ASSERT_FAILS(store_reader_get(reader, CHUNK_META, &chunk.id, &bytes, &err), ERROR_DAMAGED);
    store_reader_free(reader);
}

static glob_t find_files(const struct place *place, const char *pattern)
{
    char *full = path_join(place->top, pattern);
    glob_t found = {0};

    (void)glob(full, 0, NULL, &found);
    free(full);
    return found;
}

static size_t count_files(const struct place *place, const char *pattern)
{
    glob_t found = find_files(place, pattern);
    const size_t count = found.gl_pathc;

    globfree(&found);
    return count;
}

static void remove_files(const struct place *place, const char *pattern)
{
    glob_t found = find_files(place, pattern);

    ck_assert_uint_gt(found.gl_pathc, 0);
    for (size_t i = 0; i < found.gl_pathc; i++)
        ck_assert_int_eq(unlink(found.gl_pathv[i]), 0);
    globfree(&found);
}

/* Flips a bit in one of the files, cuts it short, or removes it. */
static void harm_one(const struct place *place, const char *pattern, uint64_t *seed)
{
    glob_t found = find_files(place, pattern);

    if (found.gl_pathc) {
        const char *path = found.gl_pathv[random_below(seed, found.gl_pathc)];
        int fd = open(path, O_RDWR);
        const uint64_t at = random_below(seed, (uint64_t)lseek(fd, 0, SEEK_END) + 1);
        const uint64_t how = random_below(seed, 4);
        uint8_t byte = 0;
        ck_assert(file_read_at(fd, &byte, 1, at) >= 0);
        byte ^= 4;
        ck_assert(how == 0   ? unlink(path) == 0
                  : how == 1 ? ftruncate(fd, (off_t)at) == 0
                             : file_write_at(fd, &byte, 1, at));
        file_release(&fd);
    }
    globfree(&found);
}

START_TEST(exactly_the_duplicates_are_found_whatever_befalls_local_state)
{
    struct place place = make_place();
    uint64_t seed = (uint64_t)_i;
    uint64_t stored = 0;

    place.options.digest = (enum digest_kind)_i;
    for (int round = 0; round < 14; round++) {
        const uint64_t fresh = 1 + random_below(&seed, 3000);
        const uint64_t first = random_below(&seed, stored + 1);
        struct visit visit = arrive(&place);
        ck_assert_uint_eq(add_range(&visit, first, stored - first + fresh), fresh);
        stored += fresh;
        assert_readable(&visit, random_below(&seed, stored));

        const struct lookup_counts lookups = store_writer_counts(visit.writer).lookups;
        ck_assert_uint_eq(lookups.total, stored - first);
        ck_assert_uint_eq(lookups.total,
                          lookups.digest_negative + lookups.cache_hits + lookups.index_reads);
        depart(&visit);
        harm_one(&place, random_below(&seed, 2) ? "cache/*/index/*" : "cache/*/digest-*/*", &seed);
    }
    free_place(&place);
}
END_TEST

START_TEST(runs_are_merged_and_old_chunks_come_through_the_cache)
{
    struct place place = make_place();

    for (uint64_t round = 0; round < 21; round++)
        ck_assert_uint_eq(add_in_one_visit(&place, round * 1500, 1500), 1500);
    ck_assert_uint_le(count_files(&place, "cache/*/index/*"), 6);

    struct visit visit = arrive(&place);
    ck_assert_uint_eq(add_range(&visit, 0, 21 * 1500), 0);
    ck_assert_uint_eq(store_writer_counts(visit.writer).lookups.index_reads, 21);
    depart(&visit);
    free_place(&place);
}
END_TEST

START_TEST(two_writers_at_once_both_leave_their_chunks_known)
{
    struct place place = make_place();
    struct visit one = arrive(&place);
    struct visit other = arrive(&place);

    ck_assert_uint_eq(add_range(&one, 0, 2000), 2000);
    ck_assert_uint_eq(add_range(&other, 1000, 2000), 2000);
    depart(&one);
    depart(&other);
    ck_assert_uint_eq(add_in_one_visit(&place, 0, 3001), 1);
    free_place(&place);
}
END_TEST

START_TEST(a_container_that_goes_is_noticed_and_its_chunks_stored_again)
{
    struct place place = make_place();
    struct buffer inventory = {0};
    struct object_name name;
    struct error err = {0};
    struct visit visit = arrive(&place);

    add_range(&visit, 0, 100);
    ASSERT_OK(store_inventory_save(visit.store, &inventory, &err));
    ck_assert(store_inventory_is_intact(visit.store, buffer_span(&inventory)));

    remove_files(&place, "repo/data/*");
    ASSERT_FAILS(store_writer_commit(visit.writer, buffer_span(&inventory), &name, &err),
                 ERROR_FAILED);
    ck_assert_uint_eq(count_files(&place, "repo/snapshots/*"), 0);
    depart(&visit);

    visit = arrive(&place);
    ck_assert(!store_inventory_is_intact(visit.store, buffer_span(&inventory)));
    ck_assert_uint_eq(add_range(&visit, 0, 100), 100);
    depart(&visit);
    buffer_free(&inventory);
    free_place(&place);
}
END_TEST

enum moment {
    BEFORE_INDEXING,
    BEFORE_LOCATING,
    BEFORE_READING,
    MOMENTS,
};

START_TEST(a_container_that_goes_under_a_reader_is_damage)
{
    const uint64_t number = 0;
    struct chunk chunk = {.length = 8, .data = (const uint8_t *)&number};
    struct place place = make_place();
    struct store *store;
    struct chunk_hasher *hasher;
    struct store_reader *reader;
    struct chunk_place where;
    struct span bytes;
    struct error err = {0};

    add_in_one_visit(&place, number, 1);
    if (_i == BEFORE_INDEXING)
        remove_files(&place, "cache/*/index/*");
    store = open_unlocked(&place);
    ASSERT_OK(store_attach(store, STORE_READ, &err));
    ASSERT_OK(store_hasher_new(store, &hasher, &err));
    ASSERT_OK(chunk_hasher_run(hasher, CHUNK_DATA, &chunk, 1, &err));
    if (_i == BEFORE_READING)
        ASSERT_OK(store_locate(store, CHUNK_DATA, &chunk.id, &where, &err));
    remove_files(&place, "repo/data/*");
    ASSERT_OK(store_reader_new(store, 0, &reader, &err));
    ASSERT_FAILS(store_reader_get(reader, CHUNK_DATA, &chunk.id, &bytes, &err), ERROR_DAMAGED);
    store_reader_free(reader);
    chunk_hasher_free(hasher);
    store_close(store);
    free_place(&place);
}
END_TEST

START_TEST(bad_settings_and_missing_keys_are_refused)
{
    const struct object_name unknown = {{1}};
    struct place place = make_place();
    struct store *store = open_unlocked(&place);
    struct store *other;
    struct error err = {0};

    ASSERT_FAILS(store_key_remove(store, &unknown, &err), ERROR_ABSENT);
    store_close(store);
    ASSERT_FAILS(store_create(&place.options, &(struct store_init){.password = ""}, &other, &err),
                 ERROR_PASSWORD);
    ASSERT_FAILS(store_create(&place.options,
                              &(struct store_init){.parity_per_mille = STORE_MAX_PARITY + 1},
                              &other, &err),
                 ERROR_USAGE);
    free_place(&place);
}
END_TEST

START_TEST(what_no_reader_would_accept_is_not_written)
{
    struct place place = make_place();
    struct visit visit = arrive(&place);
    struct buffer large = {0};
    struct object_name name;
    struct error err = {0};

    buffer_put_zeros(&large, RECORD_MAX_SIZE + 1);
    const struct chunk chunk = {.length = CHUNK_MAX_SIZE + 1, .data = large.data};
    ASSERT_FAILS(store_key_add(visit.store, "", &name, &err), ERROR_PASSWORD);
    ASSERT_FAILS(store_writer_commit(visit.writer, buffer_span(&large), &name, &err), ERROR_FAILED);
    ASSERT_FAILS(store_writer_add(visit.writer, CHUNK_DATA, &chunk, 1, &err), ERROR_FAILED);
    ASSERT_FAILS(store_writer_commit(visit.writer, (struct span){large.data, 1}, &name, &err),
                 ERROR_FAILED);
    depart(&visit);
    ck_assert_uint_eq(count_files(&place, "repo/snapshots/*") + count_files(&place, "repo/data/*"),
                      0);
    buffer_free(&large);
    free_place(&place);
}
END_TEST

START_TEST(a_bit_that_flips_after_hashing_is_not_stored)
{
    struct place place = make_place();
    struct visit visit = arrive(&place);
    uint8_t bytes[5000] = {0};
    struct chunk chunk = {.length = sizeof bytes, .data = bytes};
    struct error err = {0};

    ASSERT_OK(chunk_hasher_run(visit.hasher, CHUNK_DATA, &chunk, 1, &err));
    bytes[1234] ^= 16;
    ASSERT_OK(store_writer_add(visit.writer, CHUNK_DATA, &chunk, 1, &err));
    ASSERT_FAILS(store_writer_flush(visit.writer, &err), ERROR_FAILED);
    ASSERT_FAILS(store_writer_add(visit.writer, CHUNK_DATA, &chunk, 1, &err), ERROR_FAILED);
    depart(&visit);
    ck_assert_uint_eq(count_files(&place, "repo/data/*"), 0);
    free_place(&place);
}
END_TEST

START_TEST(a_chunk_under_a_wrong_id_is_never_passed_on)
{
    struct place place = make_place();
    struct visit visit = arrive(&place);
    const struct chunk chunk = {.id = {{1}}, .length = 5, .data = (const uint8_t *)"wrong"};
    struct store_reader *reader;
    struct span bytes;
    struct error err = {0};

    store_writer_free(visit.writer);
    ASSERT_OK(store_writer_new(visit.store, &(struct writer_options){.trusts_ids = true},
                               &visit.writer, &err));
    ASSERT_OK(store_writer_add(visit.writer, CHUNK_DATA, &chunk, 1, &err));
    ASSERT_OK(store_writer_flush(visit.writer, &err));
    ASSERT_OK(store_reader_new(visit.store, 0, &reader, &err));
    ASSERT_FAILS(store_reader_get(reader, CHUNK_DATA, &chunk.id, &bytes, &err), ERROR_DAMAGED);
    store_reader_free(reader);
    depart(&visit);
    free_place(&place);
}
END_TEST

/* Replaces the configuration, as a later release would. */
static void add_feature(const struct store *store, uint64_t field)
{
    enum {
        HEADER = 33
    };
    const struct span old = buffer_span(&store->vault.config_object);
    const struct sealer *sealer = &store->vault.sealer;
    struct buffer body = {0};
    struct buffer object = {0};
    struct error err = {0};

    ASSERT_OK(envelope_open(sealer, OBJECT_CONFIG, &sealer->repository,
                            (struct span){old.data + HEADER, old.length - HEADER}, &body, &err));
    buffer_put_field(&body, field, "later", 5);
    buffer_put(&object, old.data, HEADER);
    ASSERT_OK(envelope_seal(sealer, OBJECT_CONFIG, &sealer->repository, buffer_span(&body), &object,
                            &err));
    ASSERT_OK(twin_remove(store->vault.backend, PATH_CONFIG, &err));
    ASSERT_OK(twin_put(store->vault.backend, PATH_CONFIG, buffer_span(&object), &err));
    buffer_free(&body);
    buffer_free(&object);
}

START_TEST(a_feature_that_comes_before_the_lock_is_held_is_refused)
{
    struct place place = make_place();
    struct store *store = open_unlocked(&place);
    struct error err = {0};

    add_feature(store, (uint64_t)_i);
    ASSERT_FAILS(store_attach(store, STORE_EXCLUSIVE, &err), ERROR_UNSUPPORTED);
    store_close(store);
    free_place(&place);
}
END_TEST

START_TEST(a_feature_for_writers_lets_nothing_change_but_all_be_read)
{
    struct place place = make_place();
    struct store *store = open_unlocked(&place);
    struct store_writer *writer;
    struct object_name name = {0};
    struct error err = {0};

    add_feature(store, 2);
    store_close(store);
    store = open_unlocked(&place);
    ASSERT_OK(store_attach(store, STORE_READ, &err));
    ASSERT_FAILS(store_writer_new(store, &(struct writer_options){0}, &writer, &err),
                 ERROR_UNSUPPORTED);
    ASSERT_FAILS(store_record_forget(store, &name, &err), ERROR_UNSUPPORTED);
    ASSERT_FAILS(store_record_recall(store, &name, &err), ERROR_UNSUPPORTED);
    ASSERT_FAILS(store_key_add(store, "password", &name, &err), ERROR_UNSUPPORTED);
    store_close(store);
    free_place(&place);
}
END_TEST

static struct chunk_id id_of(uint64_t number)
{
    struct chunk_id id = {0};

    store_u64(id.bytes, random_next(&number));
    return id;
}

START_TEST(the_chunk_cache_evicts_what_was_used_longest_ago)
{
    enum {
        MORE_THAN_FIT = 4200
    };
    const struct chunk_id favourite = id_of(0);
    const struct chunk_id evicted = id_of(1);
    struct chunk_cache *cache;
    struct chunk_place place;
    struct error err = {0};

    ASSERT_OK(chunk_cache_new(&cache, &err));
    for (uint32_t container = 0; container < MORE_THAN_FIT; container++) {
        const struct chunk chunk = {.id = id_of(container), .length = 1};
        struct manifest manifest = {0};
        ASSERT_OK(manifest_add_block(&manifest, 0, 64, &chunk, NULL, 1, &err));
        chunk_cache_add(cache, container, CHUNK_DATA, &manifest);
        for (int search = 0; search < 2; search++)
            ck_assert(chunk_cache_find_in(cache, container, 0, CHUNK_DATA, &chunk.id, &place) &&
                      place.container == container);
        ck_assert(chunk_cache_find_in(cache, 0, 0, CHUNK_DATA, &favourite, &place));
    }
    ck_assert(!chunk_cache_manifest(cache, 1));
    ck_assert(!chunk_cache_find(cache, CHUNK_DATA, &evicted, &place));
    chunk_cache_free(cache);
}
END_TEST

static bool table_has(const struct key_table *table, uint64_t key, uint32_t value)
{
    size_t probes = 0;

    for (uint32_t found; (found = key_table_next(table, key, &probes)) != KEY_TABLE_NONE;)
        if (found == value)
            return true;
    return false;
}

START_TEST(the_key_table_keeps_crowded_and_repeated_keys_through_removals)
{
    enum {
        COUNT = 300
    };
    uint64_t keys[COUNT];
    bool is_in[COUNT] = {0};
    struct key_entry sorted[COUNT];
    struct key_table table = {0};
    struct error err = {0};
    uint64_t seed = 5;

    /* A third crowd the table's end, so that they wrap round, and a third repeat. */
    for (size_t i = 0; i < COUNT; i++)
        keys[i] = i % 3 == 2 ? keys[i - 1] : random_next(&seed) | (i % 3 ? 0 : UINT64_MAX << 58);
    for (int step = 0; step < 3000; step++) {
        const uint32_t i = (uint32_t)random_below(&seed, COUNT);
        ck_assert(table_has(&table, keys[i], i) == is_in[i]);
        ASSERT_OK(key_table_reserve(&table, 1, &err));
        (is_in[i] ? key_table_remove : key_table_add)(&table, keys[i], i);
        is_in[i] = !is_in[i];
    }
    key_table_sorted(&table, sorted);
    for (size_t i = 0; i < table.count; i++) {
        ck_assert(is_in[sorted[i].value] && (i == 0 || sorted[i - 1].key <= sorted[i].key));
        is_in[sorted[i].value] = false;
    }
    ck_assert_ptr_null(memchr(is_in, true, sizeof is_in));
    key_table_free(&table);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("store");
    TCase *tests = tcase_create("store");

    tcase_add_loop_test(tests, exactly_the_duplicates_are_found_whatever_befalls_local_state,
                        DIGEST_DCF, DIGEST_NONE + 1);
    tcase_add_test(tests, runs_are_merged_and_old_chunks_come_through_the_cache);
    tcase_add_test(tests, two_writers_at_once_both_leave_their_chunks_known);
    tcase_add_test(tests, a_container_that_goes_is_noticed_and_its_chunks_stored_again);
    tcase_add_loop_test(tests, a_container_that_goes_under_a_reader_is_damage, 0, MOMENTS);
    tcase_add_test(tests, bad_settings_and_missing_keys_are_refused);
    tcase_add_test(tests, what_no_reader_would_accept_is_not_written);
    tcase_add_test(tests, a_bit_that_flips_after_hashing_is_not_stored);
    tcase_add_test(tests, a_chunk_under_a_wrong_id_is_never_passed_on);
    tcase_add_loop_test(tests, a_feature_that_comes_before_the_lock_is_held_is_refused, 1, 3);
    tcase_add_test(tests, a_feature_for_writers_lets_nothing_change_but_all_be_read);
    tcase_add_test(tests, the_chunk_cache_evicts_what_was_used_longest_ago);
    tcase_add_test(tests, the_key_table_keeps_crowded_and_repeated_keys_through_removals);
    suite_add_tcase(suite, tests);
    return suite;
}
