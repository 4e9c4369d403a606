/*
 * An archive's hard links. Each names the member that its target was when it came, as if the
 * archive were unpacked; if there was none yet, the last. They and their targets are kept in
 * memory.
 */
#ifndef SRC_ARCHIVE_IMPORT_HARD_LINKS_H
#define SRC_ARCHIVE_IMPORT_HARD_LINKS_H

#include "src/snapshot/entry.h"

struct link_member;
struct link_name;

/* Starts zeroed. The calls come in the order below. `sequence` is the place in the archive. */
struct hard_links {
    struct link_member *members;
    size_t member_count;
    size_t member_capacity;
    struct link_name *names; /* every path that is a link or a target, in the order of a walk */
    size_t name_count;
};

/* Content that is not empty replaces the target's, since cpio stores it with the last link. */
bool hard_links_add(struct hard_links *links, uint64_t sequence, const char *path,
                    const char *target, const struct content *content, struct error *err);

bool hard_links_end_adding(struct hard_links *links, struct error *err);

/* Takes each member that is no link, and keeps it if a link may need it. */
bool hard_links_offer(struct hard_links *links, uint64_t sequence, const char *path,
                      struct span encoded, struct error *err);

bool hard_links_resolve(struct hard_links *links, struct error *err);

/* False for a path that no link touches. The entry is NULL for a link that has no target. */
bool hard_links_find(const struct hard_links *links, const char *path, const struct entry **entry);

void hard_links_free(struct hard_links *links);

#endif
