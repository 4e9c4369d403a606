/*
 * Content: the bytes of a file or of a directory's listing, as a hash tree over chunks. Its inner
 * nodes, the recipe, are metadata chunks with content-defined fan-out, and carry sizes.
 */
#ifndef SRC_SNAPSHOT_CONTENT_H
#define SRC_SNAPSHOT_CONTENT_H

#include "base/cursor.h"
#include "src/snapshot/cutter.h"
#include "store/reader.h"
#include "store/writer.h"

enum {
    CONTENT_MAX_HEIGHT = 32
};

#define CONTENT_MAX_SIZE ((uint64_t)INT64_MAX)

/* All zeros for empty content. */
struct content {
    uint64_t size;  /* with holes */
    uint8_t height; /* 0: `id` is the only chunk; else it is a recipe node of this height */
    struct chunk_id id;
};

bool content_equal(const struct content *left, const struct content *right);
void content_encode(const struct content *content, struct buffer *out);
struct content content_decode(struct cursor *in);

struct ancestry;

/* One thread's way into a store: its writer, a hasher, and the repository's chunker. */
struct content_sink {
    struct store_writer *writer; /* borrowed */
    struct chunk_hasher *hasher;
    struct chunker *chunker;         /* for files */
    struct chunker *listing_chunker; /* always Rabin, so that an edit to a listing stays local */
    struct cut_rules cut_rules;      /* for files */

    /* For deltas, the owner sets these, which it lends. */
    struct ancestry *ancestry; /* NULL to store chunks whole */
    struct span path; /* of the entry that is being written, added to a listing, or finished */
};

bool content_sink_open(struct content_sink *sink, const struct store *store,
                       struct store_writer *writer, struct error *err);

/* Also takes a zeroed sink, and one that failed to open. */
void content_sink_close(struct content_sink *sink);

/* Builds a recipe over chunks whose IDs are set. It can be used again once finished. */
struct recipe_builder;

bool recipe_builder_new(struct content_sink *sink, enum chunk_kind kind,
                        struct recipe_builder **out, struct error *err);
void recipe_builder_free(struct recipe_builder *builder);

/* The first takes chunks that are stored already, and the second stores them too. */
bool recipe_builder_add(struct recipe_builder *builder, const struct chunk *chunks, size_t count,
                        struct error *err);
bool recipe_builder_store(struct recipe_builder *builder, const struct chunk *chunks, size_t count,
                          struct error *err);

bool recipe_builder_add_hole(struct recipe_builder *builder, uint64_t length, struct error *err);
bool recipe_builder_finish(struct recipe_builder *builder, struct content *out, struct error *err);

/* Drops what was added since the last finish. */
void recipe_builder_reset(struct recipe_builder *builder);

/*
 * Cuts, hashes and stores a stream of bytes on the calling thread, with the same cuts as a backup
 * makes, tar edges included up to the first hole. It can be used again once finished.
 */
struct content_writer;

bool content_writer_new(struct content_sink *sink, enum chunk_kind kind,
                        struct content_writer **out, struct error *err);
void content_writer_free(struct content_writer *writer);
bool content_writer_add(struct content_writer *writer, struct span bytes, struct error *err);
bool content_writer_add_hole(struct content_writer *writer, uint64_t length, struct error *err);
bool content_writer_finish(struct content_writer *writer, struct content *out, struct error *err);

/* Drops what was added since the last finish. */
void content_writer_reset(struct content_writer *writer);

/* A chunk or a hole of some content. */
struct piece {
    uint64_t offset;
    uint64_t length;
    bool is_hole;
    struct chunk_id id;
};

struct recipe_visitor {
    bool (*piece)(void *context, const struct piece *piece, struct error *err);
    /* Called before a node is read; setting `skip` leaves out all below it. May be NULL. */
    bool (*node)(void *context, const struct content *node, bool *skip, struct error *err);
    void *context;
};

/* Visits, in order, the pieces that overlap `length` bytes from `offset`. Reads only nodes. */
bool recipe_walk(struct store_reader *reader, const struct content *content, uint64_t offset,
                 uint64_t length, const struct recipe_visitor *visitor, struct error *err);

/* Gets a piece that is not a hole, as store_reader_get does, and checks its length. */
bool piece_read(struct store_reader *reader, enum chunk_kind kind, const struct piece *piece,
                struct span *bytes, struct error *err);

/* Random access. Reads exactly `length` bytes, which must lie within the content. */
bool content_read(struct store_reader *reader, enum chunk_kind kind, const struct content *content,
                  uint64_t offset, uint8_t *out, size_t length, struct error *err);

#endif
