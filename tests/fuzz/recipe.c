/* The input is a content, and then the chunks that it may refer to. */
#include "src/snapshot/recipe_node.h"
#include "tests/fuzz/support/fuzz.h"

static bool follow_piece(void *context, const struct piece *piece, struct error *err)
{
    uint64_t *next = context;

    (void)err;
    REQUIRE(piece->offset == *next && piece->length > 0);
    *next += piece->length;
    return true;
}

void fuzz_one(struct span input)
{
    struct cursor in = cursor_over(input);
    const struct content content = content_decode(&in);
    const struct span chunks = {in.next, in.left};
    uint64_t next = 0;
    const struct recipe_visitor visitor = {.piece = follow_piece, .context = &next};
    struct error err = {0};
    uint8_t bytes[64];

    if (in.failed)
        return;
    fuzz_serve_chunks(chunks);
    if (fuzz_accepts(recipe_walk(NULL, &content, 0, content.size, &visitor, &err), &err,
                     ERROR_DAMAGED))
        REQUIRE(next == content.size);

    const uint64_t offset = content.size / 3;
    fuzz_serve_chunks(chunks);
    (void)fuzz_accepts(content_read(NULL, CHUNK_DATA, &content, offset, bytes,
                                    (size_t)MIN(sizeof bytes, content.size - offset), &err),
                       &err, ERROR_DAMAGED);
}

static void put_node(struct buffer *out, uint8_t height, struct recipe_child first,
                     struct recipe_child second)
{
    struct buffer node = {0};

    recipe_node_append(&node, height, &first);
    recipe_node_append(&node, height, &second);
    buffer_put_counted(out, node.data, node.length);
    buffer_free(&node);
}

void fuzz_make_seeds(void)
{
    const struct recipe_child inner = {.size = 15, .id = {{1}}};
    struct buffer seed = {0};

    content_encode(&(struct content){.size = 30, .height = 2}, &seed);
    put_node(&seed, 2, inner, inner);
    put_node(&seed, 1, (struct recipe_child){.size = 5, .id = {{2}}},
             (struct recipe_child){.size = 10, .is_hole = true});
    buffer_put_counted(&seed, "chunk", 5);
    fuzz_add_seed(buffer_span(&seed));
    buffer_free(&seed);
}
