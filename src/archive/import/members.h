/* Gathers an archive's members, in any order and number, and makes a tree of them. */
#ifndef SRC_ARCHIVE_IMPORT_MEMBERS_H
#define SRC_ARCHIVE_IMPORT_MEMBERS_H

#include "base/sorter.h"
#include "src/archive/import/hard_links.h"
#include "src/snapshot/snapshot.h"

/* What became of a path that is not in the tree as the archive had it. */
enum member_fate {
    MEMBER_REPLACED,       /* by a later one of that name; not said of directories */
    MEMBER_HAS_CHILDREN,   /* so a directory took its place */
    MEMBER_WITHOUT_TARGET, /* a hard link, which was left out */
};

typedef bool member_fate_receiver(void *context, const char *path, enum member_fate fate,
                                  struct error *err);

/* Starts zeroed. Paths are cleaned ones, and only a directory may have the root's. */
struct members {
    struct sorter *sorter;
    struct hard_links links;
    uint64_t count;
    struct buffer key;
    struct buffer value;
};

bool members_add(struct members *members, const char *path, const struct entry *entry,
                 struct error *err);
bool members_add_link(struct members *members, const char *path, const char *target,
                      const struct content *content, struct error *err);

/* Sets the snapshot's tree and its count of directories. ERROR_ABSENT if it would hold nothing. */
bool members_store_tree(struct members *members, struct content_sink *sink,
                        member_fate_receiver *report, void *context, struct snapshot *snapshot,
                        struct error *err);

void members_free(struct members *members);

#endif
