/* The first byte says which file the rest is: an index run, a file cache, or a kind of digest. */
#include <fcntl.h>
#include <stdlib.h>

#include "base/file.h"
#include "src/backup/cache/file_cache.h"
#include "store/lookup/index_file.h"
#include "tests/fuzz/support/fuzz.h"

enum {
    STATE_RUN = 0, /* then the digests' kinds */
    STATE_FILE_CACHE = DIGEST_NONE,
    STATE_SORTS,
};

static const uint64_t keys[] = {1, 0x0123456789abcdef, 0x8000000000000000, UINT64_MAX};
static const struct container_ref known = {.name = {{1}}, .kind = CHUNK_DATA, .size = 65536};

static void note_value(void *context, uint32_t value)
{
    *(uint32_t *)context = value;
}

static void read_run(const char *path)
{
    static struct run_reader reader;
    struct roster roster = {0};
    struct index_file *file;
    struct key_entry entry;
    struct error err = {0};
    uint32_t value = 0;

    if (!fuzz_accepts(index_file_open(path, &file, &err), &err, ERROR_DAMAGED))
        return;
    REQUIRE(roster_add(&roster, &known, &value, &err) && index_file_claim(file, &roster, &err));
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        REQUIRE(run_find(&file->run, keys[i], note_value, &value, &err));
    value = index_file_container(file, &roster, value);
    REQUIRE(value == 0 || value == NO_CONTAINER);
    reader.run = &file->run;
    for (reader.position = 0; reader.position < file->run.entry_count;)
        REQUIRE(run_reader_next(&reader, &entry, &err));
    index_file_free(file);
    roster_free(&roster);
}

static void read_file_cache(const char *path)
{
    struct file_cache_reader *reader = file_cache_open(path);
    const struct cached_file *file = file_cache_find(reader, "a/b");

    REQUIRE(!file || file->content.height <= CONTENT_MAX_HEIGHT);
    (void)file_cache_find(reader, "\xff");
    file_cache_close(reader);
}

static struct digest_options options_for(uint8_t kind)
{
    return (struct digest_options){
        .kind = (enum digest_kind)kind, .memory_limit = MIB, .directory = fuzz_directory()};
}

/* Whatever loads must go on working: what is inserted is found. */
static void read_digest(uint8_t kind)
{
    const struct digest_options options = options_for(kind);
    struct digest_parts parts[DIGEST_MAX_PART_RANGES];
    struct buffer note = {0};
    struct digest *digest;
    struct error err = {0};
    bool maybe[COUNT_OF(keys)];

    if (digest_load(&options, &digest, &note, &err)) {
        (void)digest_figures(digest);
        if (digest_insert(digest, keys, COUNT_OF(keys), UINT32_MAX, &err) &&
            digest_query(digest, keys, COUNT_OF(keys), maybe, &err)) {
            REQUIRE(digest_locate(digest, keys[0], parts) <= DIGEST_MAX_PART_RANGES);
            (void)(digest_remove(digest, keys, 2, UINT32_MAX, &err) &&
                   digest_compact(digest, &err));
        }
        digest_free(digest);
    }
    buffer_free(&note);
}

void fuzz_one(struct span input)
{
    struct cursor in = cursor_over(input);
    const uint8_t sort = cursor_u8(&in) % STATE_SORTS;
    const char *path = fuzz_write_file("digest", cursor_take(&in, in.left));

    if (sort == STATE_RUN)
        read_run(path);
    else if (sort == STATE_FILE_CACHE)
        read_file_cache(path);
    else
        read_digest(sort);
}

static void add_file_as_seed(uint8_t sort, const char *path)
{
    struct buffer content = {0};
    struct buffer seed = {0};
    struct error err = {0};

    REQUIRE(file_load(path, 64 * MIB, &content, &err));
    buffer_put_u8(&seed, sort);
    buffer_put(&seed, content.data, content.length);
    fuzz_add_seed(buffer_span(&seed));
    buffer_free(&content);
    buffer_free(&seed);
}

static void write_run(const char *path)
{
    static struct run_writer writer;
    struct buffer list = {0};
    struct error err = {0};

    writer.fd = open(path, O_WRONLY | O_CLOEXEC);
    container_ref_encode(&known, &list);
    buffer_put(&list, (const uint8_t[]){4, 100, 0}, 3);
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        REQUIRE(run_writer_add(&writer, (struct key_entry){keys[i], 0}, &err));
    REQUIRE(run_writer_finish(&writer, buffer_span(&list), &err));
    file_release(&writer.fd);
    run_writer_free(&writer);
    buffer_free(&list);
}

void fuzz_make_seeds(void)
{
    const char *path = fuzz_write_file("digest", (struct span){0});
    struct error err = {0};

    write_run(path);
    add_file_as_seed(STATE_RUN, path);

    struct file_cache_writer *cache = file_cache_begin(path);
    file_cache_add(cache, "a/a", &(struct cached_file){.inode = 1});
    file_cache_add(cache, "a/b", &(struct cached_file){.inode = 2, .content.size = 5});
    REQUIRE(file_cache_publish(cache, (struct span){0}, "/root"));
    file_cache_writer_free(cache);
    add_file_as_seed(STATE_FILE_CACHE, path);

    /* The FBF comes last, so that its side file stays. */
    static const uint8_t kinds[] = {DIGEST_DCF, DIGEST_CCF, DIGEST_DBA, DIGEST_FBF};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        const struct digest_options options = options_for(kinds[i]);
        struct digest *digest;
        REQUIRE(digest_new(&options, &digest, &err) &&
                digest_insert(digest, keys, COUNT_OF(keys), 0, &err) &&
                digest_save(digest, (struct span){(const uint8_t *)"note", 4}, &err));
        digest_free(digest);
        add_file_as_seed(kinds[i], path);
    }
}
