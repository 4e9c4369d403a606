/*
 * generate REPOSITORY CACHE SNAPSHOTS FOLDERS FOLDER_BYTES
 *
 * Each snapshot adds its share of the folders. Listings, recipes, manifests and the published index
 * are real. The files' chunks have made-up IDs, and their containers have holes for blocks. Only
 * the middle folder's file "real" can be read. Prints its path, and the counts of containers and
 * chunks.
 */
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "bench/digests/support.h"
#include "src/snapshot/snapshot.h"
#include "src/snapshot/tree.h"
#include "store/objects/container_io.h"
#include "store/objects/records.h"
#include "store/parts.h"

enum {
    LARGE_CHUNK = 512 << 10,
    CHUNKS_A_PHOTO = 8,
    FINE_CHUNK = 8 << 10,
    CHUNKS_A_DOCUMENT = 16,
    FINE_BYTES_ONE_IN = 20,
    BLOCKS_A_CONTAINER = 16,
    FOLDERS_A_SHELF = 100,
    FIRST_TIME = 1600000000,
};

struct generator {
    struct store *store;
    struct store_writer *writer;
    struct content_sink sink;
    struct recipe_builder *recipe;
    struct tree_writer *tree;
    uint64_t chunks, bytes, fine_bytes;

    /* The container in the making, and its open block. */
    struct manifest manifest;
    struct buffer container;
    struct chunk block[MIB / FINE_CHUNK];
    size_t block_chunks, block_bytes;
};

static struct error *const err = &bench_error;

static void end_block(struct generator *self)
{
    const size_t size = frame_size_of(self->block_bytes);

    if (self->block_chunks == 0)
        return;
    MUST(manifest_add_block(&self->manifest, (uint32_t)self->container.length, (uint32_t)size,
                            self->block, NULL, self->block_chunks, err));
    self->container.length += size;
    self->block_chunks = self->block_bytes = 0;
}

static void end_container(struct generator *self)
{
    struct buffer *bytes = &self->container;
    struct container_ref ref = {.kind = CHUNK_DATA};
    struct cipher_key key;
    size_t tail;

    end_block(self);
    if (bytes->length == 0)
        return;
    MUST(object_name_random(&ref.name, err) &&
         container_key(&self->store->vault.sealer, &ref, &key, err) &&
         container_seal_tail(&key, &self->manifest, CONTAINER_FINE_ALIGNMENT, bytes, err) &&
         container_tail_size(&key, bytes->length, buffer_span(bytes), &tail, err));
    ref.size = bytes->length;

    char *path = path_join(store_location(self->store), container_path(&ref).text);
    const int fd = path ? open(path, O_WRONLY | O_CREAT | O_EXCL, 0600) : -1;
    const size_t hole = bytes->length - tail;
    MUST(pwrite(fd, bytes->data + hole, tail, (off_t)hole) == (ssize_t)tail && close(fd) == 0);
    MUST(gate_adopt(self->store->chunks.gate, &ref, &self->manifest, err));
    free(path);
    manifest_free(&self->manifest);
    buffer_reset(bytes);
}

static struct content made_up_content(struct generator *self, size_t count, uint32_t length)
{
    struct content content;

    for (size_t i = 0; i < count; i++) {
        struct chunk chunk = {.length = length};
        for (size_t at = 0; at < sizeof chunk.id.bytes; at += sizeof(uint32_t))
            store_u32(chunk.id.bytes + at, (uint32_t)key_number(self->chunks << 8 | at));
        if (self->block_bytes + length > MIB)
            end_block(self);
        if (self->container.length >= BLOCKS_A_CONTAINER * MIB - LARGE_CHUNK)
            end_container(self);
        self->block[self->block_chunks++] = chunk;
        self->block_bytes += length;
        self->chunks++;
        MUST(recipe_builder_add(self->recipe, &chunk, 1, err));
    }
    MUST(recipe_builder_finish(self->recipe, &content, err));
    return content;
}

static struct content real_content(struct generator *self)
{
    static uint8_t bytes[CHUNKS_A_PHOTO * LARGE_CHUNK];
    struct content_writer *writer;
    struct content content;

    MUST(crypto_random(bytes, sizeof bytes, err) &&
         content_writer_new(&self->sink, CHUNK_DATA, &writer, err) &&
         content_writer_add(writer, (struct span){bytes, sizeof bytes}, err) &&
         content_writer_finish(writer, &content, err));
    content_writer_free(writer);
    return content;
}

static struct entry new_entry(enum entry_type type)
{
    return (struct entry){.name = "",
                          .type = type,
                          .mode = 0700,
                          .uid = getuid(),
                          .gid = getgid(),
                          .mtime = {FIRST_TIME, 0}};
}

static void add_numbered(struct generator *self, struct entry entry, uint64_t number)
{
    char name[24];

    (void)snprintf(name, sizeof name, "%04" PRIu64, number);
    entry.name = name;
    MUST(tree_writer_add(self->tree, &entry, err));
}

static struct entry end_directory(struct generator *self)
{
    struct entry directory = new_entry(ENTRY_DIRECTORY);

    MUST(tree_writer_finish(self->tree, &directory, err));
    return directory;
}

static struct entry folder_of_files(struct generator *self, uint64_t until_bytes, bool has_real)
{
    struct entry file = new_entry(ENTRY_FILE);

    for (uint64_t number = 0; self->bytes < until_bytes; number++) {
        const bool is_fine = self->fine_bytes * FINE_BYTES_ONE_IN < self->bytes;
        file.content = is_fine ? made_up_content(self, CHUNKS_A_DOCUMENT, FINE_CHUNK)
                               : made_up_content(self, CHUNKS_A_PHOTO, LARGE_CHUNK);
        self->bytes += file.content.size;
        self->fine_bytes += is_fine ? file.content.size : 0;
        add_numbered(self, file, number);
    }
    if (has_real) {
        file.name = "real";
        file.content = real_content(self);
        MUST(tree_writer_add(self->tree, &file, err));
    }
    return end_directory(self);
}

static struct entry folder_of(struct generator *self, const struct entry *entries, size_t count)
{
    for (size_t i = 0; i < count; i++)
        add_numbered(self, entries[i], i);
    return end_directory(self);
}

/*
 * A commit lists the repository, so thousands would take long. Those ever closer to the end leave
 * the published index as backups do: in several volumes, and a little behind.
 */
static void save_snapshot(struct generator *self, struct entry root, uint64_t number, uint64_t left)
{
    char host[] = "old-host", path[] = "/archive", *sources[] = {path};
    struct snapshot snapshot = {.time = {FIRST_TIME + (int64_t)number * 3600, 0},
                                .host = host,
                                .user = host,
                                .root = path,
                                .sources = {.items = sources, .count = 1},
                                .tree.entry = root};
    struct buffer record = {0};
    uint64_t stored = 0;

    end_container(self);
    if ((left & (left - 1)) == 0)
        MUST(snapshot_commit(&snapshot, self->writer, err));
    else
        MUST(store_writer_flush(self->writer, err) && snapshot_encode(&snapshot, &record, err) &&
             record_write(&self->store->vault, buffer_span(&record), &snapshot.id, &stored, err));
    buffer_free(&record);
}

static void live_history(struct generator *self, uint64_t snapshots, uint64_t folders,
                         uint64_t folder_bytes)
{
    struct entry *shelves = calloc(folders / FOLDERS_A_SHELF + 1, sizeof *shelves);
    struct entry shelf[FOLDERS_A_SHELF];

    MUST(shelves && snapshots > 0 && folders >= snapshots);
    for (uint64_t i = 0, saved = 0; i < folders; i++) {
        const size_t row = i / FOLDERS_A_SHELF, place = i % FOLDERS_A_SHELF;
        shelf[place] = folder_of_files(self, (i + 1) * folder_bytes, i == folders / 2);
        if (i == folders / 2)
            report("%04zu/%04zu/real", row, place);

        const bool is_due = (i + 1) * snapshots / folders > saved;
        if (is_due || place + 1 == FOLDERS_A_SHELF)
            shelves[row] = folder_of(self, shelf, place + 1);
        saved += is_due;
        if (is_due)
            save_snapshot(self, folder_of(self, shelves, row + 1), saved, snapshots - saved);
    }
    free(shelves);
}

int main(int argc, char **argv)
{
    MUST(argc == 6);
    const struct store_options options = {
        .location = argv[1], .cache_directory = argv[2], .digest = DIGEST_NONE};
    const struct store_init init = {.chunker = CHUNKER_RABIN,
                                    .chunk_size = CHUNKER_DEFAULT_AVERAGE,
                                    .compression = COMPRESSION_DEFAULT,
                                    .digest = DIGEST_DCF};
    struct generator self = {0};
    struct store_figures figures;

    MUST(store_create(&options, &init, &self.store, err) &&
         store_attach(self.store, STORE_APPEND, err) &&
         store_writer_new(self.store, &(struct writer_options){0}, &self.writer, err) &&
         content_sink_open(&self.sink, self.store, self.writer, err) &&
         recipe_builder_new(&self.sink, CHUNK_DATA, &self.recipe, err) &&
         tree_writer_new(&self.sink, &self.tree, err) &&
         buffer_reserve(&self.container, CONTAINER_MAX_SIZE, err));
    live_history(&self, strtoull(argv[3], NULL, 10), strtoull(argv[4], NULL, 10),
                 strtoull(argv[5], NULL, 10));
    MUST(store_figures(self.store, &figures, err));
    report("%" PRIu64 " %" PRIu64, figures.containers, figures.chunks);
    store_writer_free(self.writer);
    store_close(self.store);
    return 0;
}
