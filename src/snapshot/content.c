/* References to content, and reading it. */
#include "src/snapshot/content.h"

#include <inttypes.h>

#include "base/array.h"
#include "src/snapshot/recipe_node.h"

bool content_equal(const struct content *left, const struct content *right)
{
    return left->size == right->size && left->height == right->height &&
           chunk_id_equal(&left->id, &right->id);
}

static bool is_valid(const struct content *content)
{
    return content->height <= CONTENT_MAX_HEIGHT &&
           content->size <= (content->height == 0 ? CHUNK_MAX_SIZE : CONTENT_MAX_SIZE);
}

void content_encode(const struct content *content, struct buffer *out)
{
    buffer_put_varint(out, content->size);
    if (content->size == 0)
        return;
    buffer_put_u8(out, content->height);
    buffer_put(out, content->id.bytes, sizeof content->id.bytes);
}

struct content content_decode(struct cursor *in)
{
    struct content content = {.size = cursor_varint(in, UINT64_MAX)};

    if (content.size > 0) {
        content.height = cursor_u8(in);
        cursor_copy(in, content.id.bytes, sizeof content.id.bytes);
    }
    if (!is_valid(&content))
        cursor_fail(in);
    return in->failed ? (struct content){0} : content;
}

struct walk {
    struct store_reader *reader;
    const struct recipe_visitor *visitor;
    uint64_t begin;
    uint64_t end;
};

/* Each call is one height lower than its caller, which bounds the recursion. */
static bool walk_node(const struct walk *walk, const struct content *content, uint64_t offset,
                      struct error *err)
{
    const struct recipe_visitor *visitor = walk->visitor;
    struct recipe_node node;
    struct span bytes;
    bool skip = false;

    if (visitor->node && !visitor->node(visitor->context, content, &skip, err))
        return false;
    if (skip)
        return true;
    if (!store_reader_get(walk->reader, CHUNK_META, &content->id, &bytes, err) ||
        !recipe_node_decode(bytes, content, &node, err))
        return false;
    for (size_t i = 0; i < node.count && offset < walk->end; offset += node.children[i++].size) {
        const struct recipe_child *child = &node.children[i];
        const struct content below = {child->size, content->height - 1, child->id};
        const struct piece piece = {offset, child->size, child->is_hole, child->id};

        if (offset + child->size <= walk->begin)
            continue;
        if (below.height > 0 ? !walk_node(walk, &below, offset, err)
                             : !visitor->piece(visitor->context, &piece, err))
            return false;
    }
    return true;
}

bool recipe_walk(struct store_reader *reader, const struct content *content, uint64_t offset,
                 uint64_t length, const struct recipe_visitor *visitor, struct error *err)
{
    if (offset >= content->size || length == 0)
        return true;
    if (content->height == 0) {
        const struct piece only = {.length = content->size, .id = content->id};
        return visitor->piece(visitor->context, &only, err);
    }

    const struct walk walk = {reader, visitor, offset,
                              offset + MIN(length, content->size - offset)};
    return walk_node(&walk, content, 0, err);
}

bool piece_read(struct store_reader *reader, enum chunk_kind kind, const struct piece *piece,
                struct span *bytes, struct error *err)
{
    if (!store_reader_get(reader, kind, &piece->id, bytes, err))
        return false;
    if (bytes->length != piece->length)
        return fail(err, ERROR_DAMAGED, "a chunk has %zu bytes where its recipe says %" PRIu64,
                    bytes->length, piece->length);
    return true;
}

struct range_read {
    struct store_reader *reader;
    enum chunk_kind kind;
    uint64_t offset;
    uint8_t *out;
    size_t left;
};

static bool copy_piece(void *context, const struct piece *piece, struct error *err)
{
    struct range_read *read = context;
    const uint64_t skipped = read->offset - piece->offset;
    const size_t length = (size_t)MIN(piece->length - skipped, read->left);
    struct span bytes;

    if (piece->is_hole)
        memset(read->out, 0, length);
    else if (piece_read(read->reader, read->kind, piece, &bytes, err))
        memcpy(read->out, bytes.data + skipped, length);
    else
        return false;
    read->offset += length;
    read->out += length;
    read->left -= length;
    return true;
}

bool content_read(struct store_reader *reader, enum chunk_kind kind, const struct content *content,
                  uint64_t offset, uint8_t *out, size_t length, struct error *err)
{
    struct range_read read = {.reader = reader, .kind = kind, .offset = offset, .left = length};
    const struct recipe_visitor visitor = {.piece = copy_piece, .context = &read};

    if (offset > content->size || length > content->size - offset)
        return fail(err, ERROR_FAILED, "cannot read past the end of a file");
    read.out = out;
    return recipe_walk(reader, content, offset, length, &visitor, err);
}
