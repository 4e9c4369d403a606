#include "src/snapshot/recipe_node.h"

void recipe_node_append(struct buffer *node, uint8_t height, const struct recipe_child *child)
{
    if (node->length == 0)
        buffer_put_u8(node, height);
    buffer_put_varint(node, child->size << 1 | child->is_hole);
    if (!child->is_hole)
        buffer_put(node, child->id.bytes, sizeof child->id.bytes);
}

static bool take_child(struct cursor *in, uint8_t height, struct recipe_child *child)
{
    const uint64_t word = cursor_varint(in, UINT64_MAX);

    *child = (struct recipe_child){.size = word >> 1, .is_hole = word & 1};
    if (child->is_hole)
        return child->size > 0 && height == 1;
    cursor_copy(in, child->id.bytes, sizeof child->id.bytes);
    return !in->failed && child->size > 0 && (height > 1 || child->size <= CHUNK_MAX_SIZE);
}

bool recipe_node_decode(struct span bytes, const struct content *expected, struct recipe_node *out,
                        struct error *err)
{
    struct cursor in = cursor_over(bytes);
    uint64_t size_left = expected->size;

    out->count = 0;
    if (cursor_u8(&in) != expected->height || expected->height == 0)
        return fail(err, ERROR_DAMAGED, "a recipe node has the wrong height");
    while (in.left > 0) {
        struct recipe_child child;

        if (out->count == RECIPE_MAX_CHILDREN || !take_child(&in, expected->height, &child))
            return fail(err, ERROR_DAMAGED, "a recipe node is malformed");
        if (child.size > size_left)
            return fail(err, ERROR_DAMAGED, "a recipe node holds more than its size");
        size_left -= child.size;
        out->children[out->count++] = child;
    }
    return size_left == 0 || fail(err, ERROR_DAMAGED, "a recipe node holds less than its size");
}
