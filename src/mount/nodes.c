#include "src/mount/nodes.h"

#include <stdlib.h>

/* This header has a `struct entry` of its own. */
#define entry hsearch_entry
#include <search.h>
#undef entry

static int compare_ids(const void *left, const void *right)
{
    return COMPARE(((const struct node *)left)->id, ((const struct node *)right)->id);
}

static int compare_names(const void *left_item, const void *right_item)
{
    const struct node *left = left_item;
    const struct node *right = right_item;

    if (left->parent_id != right->parent_id)
        return COMPARE(left->parent_id, right->parent_id);
    return strcmp(left->name, right->name);
}

static void keep_node(void *node)
{
    (void)node;
}

void nodes_free(struct nodes *nodes)
{
    tdestroy(nodes->by_name, keep_node);
    tdestroy(nodes->by_id, free);
    buffer_free(&nodes->encoded);
    *nodes = (struct nodes){0};
}

struct node *nodes_find(const struct nodes *nodes, uint64_t id)
{
    const struct node key = {.id = id};
    struct node *const *found = tfind(&key, &nodes->by_id, compare_ids);

    return found ? *found : NULL;
}

/* FNV-1a, with a shift that lets the high bits reach the low ones. */
static uint64_t hash_on(uint64_t hash, const void *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        hash = (hash ^ ((const uint8_t *)bytes)[i]) * 0x100000001b3U;
        hash ^= hash >> 29;
    }
    return hash;
}

uint64_t node_child_inode(const struct node *parent, const struct entry *child)
{
    const uint64_t hash = child->is_linked
                              ? hash_on(parent->snapshot_inode, child->link_group, LINK_GROUP_SIZE)
                              : hash_on(parent->inode, child->name, strlen(child->name) + 1);

    return hash >> 1; /* some programs keep it in a signed number */
}

static struct node *make_node(struct nodes *nodes, const struct node *parent, const char *name,
                              const struct entry *entry)
{
    const size_t name_size = strlen(name) + 1;
    struct buffer *encoded = &nodes->encoded;

    buffer_reset(encoded);
    entry_encode(entry, encoded);

    struct node *node = encoded->failed ? NULL : malloc(sizeof *node + encoded->length + name_size);
    if (!node)
        return NULL;
    *node = (struct node){
        .id = ++nodes->last_id,
        .inode = NODE_ROOT_ID,
        .parent_inode = NODE_ROOT_ID,
        .place = FRONT_ROOT,
        .encoded_length = (uint32_t)encoded->length,
    };
    memcpy(node->bytes, encoded->data, encoded->length);
    node->name = memcpy(node->bytes + encoded->length, name, name_size);
    if (parent) {
        node->parent_id = parent->id;
        node->inode = node_child_inode(parent, entry);
        node->parent_inode = parent->inode;
        node->snapshot_inode = parent->place == FRONT_IDS ? node->inode : parent->snapshot_inode;
        node->place = front_place_of_child(parent->place, name);
    }
    return node;
}

static void remove_node(struct nodes *nodes, struct node *node)
{
    (void)tdelete(node, &nodes->by_name, compare_names);
    (void)tdelete(node, &nodes->by_id, compare_ids);
    free(node);
}

bool nodes_look_up(struct nodes *nodes, const struct node *parent, const char *name,
                   const struct entry *entry, struct node **out, struct error *err)
{
    const struct node key = {.parent_id = parent ? parent->id : 0, .name = name};
    struct node *const *known = tfind(&key, &nodes->by_name, compare_names);
    struct node *node = known ? *known : make_node(nodes, parent, name, entry);

    if (!node)
        return fail_memory(err);
    if (!known && (!tsearch(node, &nodes->by_name, compare_names) ||
                   !tsearch(node, &nodes->by_id, compare_ids))) {
        remove_node(nodes, node);
        return fail_memory(err);
    }
    node->lookups++;
    *out = node;
    return true;
}

void nodes_forget(struct nodes *nodes, uint64_t id, uint64_t lookups)
{
    struct node *node = nodes_find(nodes, id);

    if (!node || id == NODE_ROOT_ID)
        return;
    node->lookups -= MIN(lookups, node->lookups);
    if (node->lookups == 0)
        remove_node(nodes, node);
}

bool node_entry(const struct node *node, struct owned_entry *out, struct error *err)
{
    return entry_decode((struct span){node->bytes, node->encoded_length}, out, err);
}
