/* Restoring what no backup would write, and the ordered stream over scattered chunks. */
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "src/reading/stream.h"
#include "src/restore/restore.h"
#include "src/snapshot/recipe_node.h"
#include "tests/unit/support/scratch_store.h"
#include "tests/unit/support/support.h"

enum {
    PIECE = 8 << 10
};

static struct content save(struct scratch_store *fixture, enum chunk_kind kind, struct span bytes)
{
    struct content_writer *writer;
    struct content content;
    struct error err = {0};

    ASSERT_OK(content_writer_new(&fixture->sink, kind, &writer, &err));
    ASSERT_OK(content_writer_add(writer, bytes, &err));
    ASSERT_OK(content_writer_finish(writer, &content, &err));
    ASSERT_OK(store_writer_flush(fixture->writer, &err));
    content_writer_free(writer);
    return content;
}

/* Unlike the tree writer, this checks nothing. */
static struct content save_listing(struct scratch_store *fixture, const struct entry *entries,
                                   size_t count)
{
    struct buffer listing = {0};
    struct buffer encoded = {0};

    for (size_t i = 0; i < count; i++) {
        buffer_reset(&encoded);
        entry_encode(&entries[i], &encoded);
        buffer_put_counted(&listing, encoded.data, encoded.length);
    }
    const struct content content = save(fixture, CHUNK_META, buffer_span(&listing));
    buffer_free(&listing);
    buffer_free(&encoded);
    return content;
}

static struct entry entry_of(const char *name, enum entry_type type, struct content content)
{
    return (struct entry){.name = name,
                          .type = type,
                          .mode = S_IRWXU,
                          .uid = geteuid(),
                          .gid = getegid(),
                          .content = content};
}

static const char *const bad_names[] = {"..", "../../escaped", "link/escaped", "link", ".", ""};

START_TEST(a_bad_name_is_damage_and_leads_nowhere)
{
    struct scratch_store fixture;
    struct error err = {0};
    uint64_t counts[RESTORE_COUNTS];
    char *work = scratch_directory();

    ck_assert_int_eq(chdir(work), 0);
    scratch_store_open(&fixture, CHUNKER_RABIN, PIECE);
    const struct entry file = entry_of("escaped", ENTRY_FILE, (struct content){0});
    struct entry bad[] = {
        entry_of("link", ENTRY_SYMLINK, (struct content){0}),
        entry_of(bad_names[_i], ENTRY_DIRECTORY, save_listing(&fixture, &file, 1)),
    };
    bad[0].target = work;
    const bool repeats_link = strncmp(bad_names[_i], "link", strlen("link")) == 0;
    const struct entry top[] = {
        entry_of("bad", ENTRY_DIRECTORY,
                 save_listing(&fixture, bad + !repeats_link, 1 + repeats_link)),
        entry_of("good", ENTRY_FILE, (struct content){0}),
    };
    const struct snapshot snapshot = {
        .tree.entry = entry_of("", ENTRY_DIRECTORY, save_listing(&fixture, top, COUNT_OF(top)))};

    struct selection all = {0};
    const struct restore_options options = {.target = "out", .selection = &all, .overwrite = true};
    struct store_reader *reader;

    ASSERT_OK(store_reader_new(fixture.store, MIB, &reader, &err));
    ASSERT_OK(selection_make(reader, &snapshot, NULL, &all, &err));
    ASSERT_OK(restore_run(reader, &snapshot, &options, counts, &err));
    selection_free(&all);
    store_reader_free(reader);
    ck_assert_uint_eq(counts[RESTORED_DAMAGED], 1);
    ck_assert_int_eq(access("out/good", F_OK), 0);
    ck_assert_int_ne(access("escaped", F_OK), 0);
    ck_assert_int_ne(access("out/escaped", F_OK), 0);
    free(work);
    scratch_store_close(&fixture);
}
END_TEST

struct received {
    struct buffer bytes;
    uint64_t lost;
};

static bool receive_bytes(void *context, struct span bytes, struct error *err)
{
    struct received *received = context;

    buffer_put(&received->bytes, bytes.data, bytes.length);
    return buffer_ok(&received->bytes, err);
}

static bool receive_loss(void *context, uint64_t length, struct error *err)
{
    struct received *received = context;

    received->lost += length;
    buffer_put_zeros(&received->bytes, length);
    return buffer_ok(&received->bytes, err);
}

static uint64_t bytes_read_so_far(void)
{
    struct buffer text = {0};
    struct error err = {0};

    ASSERT_OK(file_load("/proc/self/io", 4 * KIB, &text, &err));
    const uint64_t count = strtoull(buffer_text(&text) + strlen("rchar:"), NULL, 10);
    buffer_free(&text);
    return count;
}

/* Each "backup" stores every 24th chunk of the file, so each window needs a part of every block. */
START_TEST(scattered_blocks_are_read_about_once)
{
    enum {
        BACKUPS = 24,
        CHUNKS = 128 * BACKUPS
    };
    const size_t size = (size_t)CHUNKS * PIECE;
    uint8_t *data = malloc(size);
    struct chunk *chunks = calloc(CHUNKS, sizeof *chunks);
    struct entry file = entry_of("file", ENTRY_FILE, (struct content){0});
    struct received received = {0};
    struct recipe_builder *builder;
    struct scratch_store fixture;
    struct error err = {0};

    scratch_store_open(&fixture, CHUNKER_RABIN, PIECE);
    random_fill(&(uint64_t){1}, data, size);
    for (size_t i = 0; i < CHUNKS; i++)
        chunks[i] = (struct chunk){.length = PIECE, .data = data + i * PIECE};
    ASSERT_OK(chunk_hasher_run(fixture.sink.hasher, CHUNK_DATA, chunks, CHUNKS, &err));
    for (size_t backup = 0; backup < BACKUPS; backup++)
        for (size_t i = backup; i < CHUNKS; i += BACKUPS)
            ASSERT_OK(store_writer_add(fixture.writer, CHUNK_DATA, &chunks[i], 1, &err));
    ASSERT_OK(recipe_builder_new(&fixture.sink, CHUNK_DATA, &builder, &err));
    ASSERT_OK(recipe_builder_add(builder, chunks, CHUNKS, &err));
    ASSERT_OK(recipe_builder_finish(builder, &file.content, &err));
    ASSERT_OK(store_writer_flush(fixture.writer, &err));

    const uint64_t before = bytes_read_so_far();
    ASSERT_OK(stream_file(fixture.reader, "file", &file,
                          &(struct stream_receiver){.bytes = receive_bytes, .context = &received},
                          &err));
    ck_assert_uint_lt(bytes_read_so_far() - before, size + size / 4);
    ck_assert(received.bytes.length == size && memcmp(received.bytes.data, data, size) == 0);
    buffer_free(&received.bytes);
    recipe_builder_free(builder);
    free(chunks);
    free(data);
    scratch_store_close(&fixture);
}
END_TEST

START_TEST(a_lost_recipe_node_costs_only_its_own_bytes)
{
    static uint8_t data[32 * PIECE];
    struct received received = {0};
    struct stream_receiver receiver = {.bytes = receive_bytes, .context = &received};
    struct buffer encoded = {0};
    struct scratch_store fixture;
    struct error err = {0};

    scratch_store_open(&fixture, CHUNKER_RABIN, PIECE);
    random_fill(&(uint64_t){1}, data, sizeof data);
    const struct content part = save(&fixture, CHUNK_DATA, (struct span){data, sizeof data});
    const struct recipe_child whole = {.size = part.size, .id = part.id};
    recipe_node_append(&encoded, part.height + 1, &whole);
    recipe_node_append(&encoded, part.height + 1, &(struct recipe_child){.size = 100});
    recipe_node_append(&encoded, part.height + 1, &whole);
    const struct content top = {2 * part.size + 100, part.height + 1,
                                save(&fixture, CHUNK_META, buffer_span(&encoded)).id};
    const struct entry file = entry_of("file", ENTRY_FILE, top);

    ASSERT_FAILS(stream_file(fixture.reader, "file", &file, &receiver, &err), ERROR_DAMAGED);
    ck_assert_uint_eq(received.bytes.length, sizeof data);
    buffer_reset(&received.bytes);
    receiver.lost = receive_loss;
    ASSERT_OK(stream_file(fixture.reader, "file", &file, &receiver, &err));
    ck_assert_uint_eq(received.lost, 100);
    ck_assert_uint_eq(received.bytes.length, top.size);
    ck_assert_mem_eq(received.bytes.data + sizeof data + 100, data, sizeof data);
    buffer_free(&received.bytes);
    buffer_free(&encoded);
    scratch_store_close(&fixture);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("restore");
    TCase *cases = tcase_create("restore");

    tcase_add_loop_test(cases, a_bad_name_is_damage_and_leads_nowhere, 0, COUNT_OF(bad_names));
    tcase_add_test(cases, scattered_blocks_are_read_about_once);
    tcase_add_test(cases, a_lost_recipe_node_costs_only_its_own_bytes);
    suite_add_tcase(suite, cases);
    return suite;
}
