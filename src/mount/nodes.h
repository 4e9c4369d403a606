/* The names that the kernel knows of. Each is kept until the kernel forgets it. */
#ifndef SRC_MOUNT_NODES_H
#define SRC_MOUNT_NODES_H

#include "src/mount/front.h"

enum {
    NODE_ROOT_ID = 1
};

struct node {
    uint64_t id; /* never used twice */
    uint64_t parent_id;
    const char *name;
    uint64_t lookups;
    uint64_t inode; /* as stat shows it */
    uint64_t parent_inode;
    uint64_t snapshot_inode;
    enum front_place place;
    uint32_t encoded_length;
    uint8_t bytes[]; /* the encoded entry, then the name */
};

/* Starts zeroed. */
struct nodes {
    void *by_id; /* trees of <search.h> */
    void *by_name;
    uint64_t last_id;
    struct buffer encoded;
};

void nodes_free(struct nodes *nodes);

/* NULL if there is none. */
struct node *nodes_find(const struct nodes *nodes, uint64_t id);

/* Counts one lookup of a name, and makes its node if need be. The first, the root, has no parent.
 */
bool nodes_look_up(struct nodes *nodes, const struct node *parent, const char *name,
                   const struct entry *entry, struct node **out, struct error *err);

void nodes_forget(struct nodes *nodes, uint64_t id, uint64_t lookups);

/* The same for every mount, and for the hard links of one file in one snapshot. */
uint64_t node_child_inode(const struct node *parent, const struct entry *child);

bool node_entry(const struct node *node, struct owned_entry *out, struct error *err);

#endif
