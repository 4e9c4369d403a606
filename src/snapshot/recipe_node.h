/* The stored form of one inner node of a recipe. */
#ifndef SRC_SNAPSHOT_RECIPE_NODE_H
#define SRC_SNAPSHOT_RECIPE_NODE_H

#include "src/snapshot/content.h"

enum {
    RECIPE_MAX_CHILDREN = 256
};

struct recipe_child {
    uint64_t size;
    bool is_hole; /* only in a node of height 1 */
    struct chunk_id id;
};

struct recipe_node {
    struct recipe_child children[RECIPE_MAX_CHILDREN];
    size_t count;
};

/* Adds a child to the bytes of a node of this height, which start empty. */
void recipe_node_append(struct buffer *node, uint8_t height, const struct recipe_child *child);

/* ERROR_DAMAGED unless it is well formed, and has the height and the size that `expected` has. */
bool recipe_node_decode(struct span bytes, const struct content *expected, struct recipe_node *out,
                        struct error *err);

#endif
