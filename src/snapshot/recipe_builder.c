/* Builds a recipe from the bottom up, with one open node for each height. */
#include <stdlib.h>

#include "src/snapshot/alignment.h"
#include "src/snapshot/bimodal.h"
#include "src/snapshot/recipe_node.h"

/*
 * A node ends after a child whose ID meets odds of 1 in 16, once it has the minimum. That makes
 * about 31 children, and the minimum makes each height smaller than the one below, whatever the
 * IDs. An edit costs one node of each height, some 900 bytes at the lowest.
 */
enum {
    MIN_CHILDREN = 16,
    END_ODDS = 16,
    MAX_CHILDREN = 128,
};

struct open_node {
    struct buffer bytes;
    size_t count;
    uint64_t offset;
    uint64_t size;
    struct recipe_child last;
};

struct recipe_builder {
    struct content_sink *sink;
    struct alignment *alignment;
    struct chunk_list chosen;
    uint64_t size;
    uint64_t open_hole; /* held back, so that neighbouring holes become one */
    uint8_t heights_used;
    struct open_node nodes[CONTENT_MAX_HEIGHT]; /* nodes[h] has children of height h */
};

bool recipe_builder_new(struct content_sink *sink, enum chunk_kind kind,
                        struct recipe_builder **out, struct error *err)
{
    struct recipe_builder *builder = calloc(1, sizeof *builder);

    if (!builder)
        return fail_memory(err);
    builder->sink = sink;
    if (!alignment_new(sink, kind, &builder->alignment, err)) {
        free(builder);
        return false;
    }
    *out = builder;
    return true;
}

void recipe_builder_free(struct recipe_builder *builder)
{
    if (!builder)
        return;
    for (size_t i = 0; i < CONTENT_MAX_HEIGHT; i++)
        buffer_free(&builder->nodes[i].bytes);
    alignment_free(builder->alignment);
    free(builder->chosen.items);
    free(builder);
}

/* For the node that begins at `offset`. */
static void empty_node(struct open_node *node, uint64_t offset)
{
    buffer_reset(&node->bytes);
    node->count = 0;
    node->offset = offset;
    node->size = 0;
}

void recipe_builder_reset(struct recipe_builder *builder)
{
    for (size_t i = 0; i < builder->heights_used; i++)
        empty_node(&builder->nodes[i], 0);
    alignment_reset(builder->alignment);
    builder->size = 0;
    builder->open_hole = 0;
    builder->heights_used = 0;
}

static bool add_child(struct recipe_builder *builder, uint8_t height,
                      const struct recipe_child *child, struct error *err);

static bool close_node(struct recipe_builder *builder, uint8_t child_height, struct error *err)
{
    struct open_node *node = &builder->nodes[child_height];
    struct chunk chunk = {.data = node->bytes.data, .length = (uint32_t)node->bytes.length};

    if (!buffer_ok(&node->bytes, err) ||
        !chunk_hasher_run(builder->sink->hasher, CHUNK_META, &chunk, 1, err) ||
        !alignment_store_node(builder->alignment, &chunk, child_height + 1, node->offset,
                              node->size, err))
        return false;

    const struct recipe_child closed = {.size = node->size, .id = chunk.id};
    empty_node(node, node->offset + node->size);
    return add_child(builder, child_height + 1, &closed, err);
}

/* Digests and indexes use the first bytes of an ID, so this takes the last. */
static bool ends_node(const struct recipe_child *child)
{
    return !child->is_hole && child->id.bytes[sizeof child->id.bytes - 1] % END_ODDS == 0;
}

/* No content of CONTENT_MAX_SIZE can reach CONTENT_MAX_HEIGHT with MIN_CHILDREN in each node. */
static bool add_child(struct recipe_builder *builder, uint8_t height,
                      const struct recipe_child *child, struct error *err)
{
    struct open_node *node = &builder->nodes[height];

    if (height >= builder->heights_used)
        builder->heights_used = height + 1;
    recipe_node_append(&node->bytes, height + 1, child);
    node->count++;
    node->size += child->size;
    node->last = *child;
    if (node->count == MAX_CHILDREN || (node->count >= MIN_CHILDREN && ends_node(child)))
        return close_node(builder, height, err);
    return true;
}

static bool close_hole(struct recipe_builder *builder, struct error *err)
{
    const struct recipe_child hole = {.size = builder->open_hole, .is_hole = true};

    builder->open_hole = 0;
    return hole.size == 0 || add_child(builder, 0, &hole, err);
}

static bool grow(struct recipe_builder *builder, uint64_t length, struct error *err)
{
    if (length > CONTENT_MAX_SIZE - builder->size)
        return fail(err, ERROR_FAILED, "cannot store a file of 8 EiB or more");
    builder->size += length;
    return true;
}

bool recipe_builder_add(struct recipe_builder *builder, const struct chunk *chunks, size_t count,
                        struct error *err)
{
    for (size_t i = 0; i < count; i++) {
        const struct recipe_child child = {.size = chunks[i].length, .id = chunks[i].id};

        if (child.size == 0 || child.size > CHUNK_MAX_SIZE)
            return fail(err, ERROR_FAILED, "cannot store a chunk of %u bytes", chunks[i].length);
        if (!grow(builder, child.size, err) || !close_hole(builder, err) ||
            !add_child(builder, 0, &child, err))
            return false;
    }
    return true;
}

static bool store_as_cut(struct recipe_builder *builder, const struct chunk *chunks, size_t count,
                         struct error *err)
{
    return count == 0 ||
           (alignment_store_chunks(builder->alignment, builder->size, chunks, count, err) &&
            recipe_builder_add(builder, chunks, count, err));
}

bool recipe_builder_store(struct recipe_builder *builder, const struct chunk *chunks, size_t count,
                          struct error *err)
{
    struct chunk_list *chosen = &builder->chosen;
    size_t done = 0;

    for (size_t i = 0; builder->sink->cut_rules.joins && i < count; i++) {
        if (!large_chunk_is_joined(chunks[i].length))
            continue;
        if (!store_as_cut(builder, chunks + done, i - done, err) ||
            !bimodal_choose(builder->sink, builder->alignment, builder->size, &chunks[i], chosen,
                            err) ||
            !store_as_cut(builder, chosen->items, chosen->count, err))
            return false;
        done = i + 1;
    }
    return done == count || store_as_cut(builder, chunks + done, count - done, err);
}

bool recipe_builder_add_hole(struct recipe_builder *builder, uint64_t length, struct error *err)
{
    if (!grow(builder, length, err))
        return false;
    builder->open_hole += length;
    return true;
}

static bool close_all(struct recipe_builder *builder, struct content *out, struct error *err)
{
    for (uint8_t height = 0; height < builder->heights_used; height++) {
        const struct open_node *node = &builder->nodes[height];

        if (height + 1 == builder->heights_used && node->count == 1 && !node->last.is_hole) {
            *out = (struct content){node->size, height, node->last.id};
            break;
        }
        if (node->count > 0 && !close_node(builder, height, err))
            return false;
    }
    return true;
}

bool recipe_builder_finish(struct recipe_builder *builder, struct content *out, struct error *err)
{
    *out = (struct content){0};

    const bool ok = close_hole(builder, err) && close_all(builder, out, err);
    recipe_builder_reset(builder);
    return ok;
}
