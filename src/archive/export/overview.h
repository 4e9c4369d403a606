/* What must be known of the chosen part of a tree before its first member is written. */
#ifndef SRC_ARCHIVE_EXPORT_OVERVIEW_H
#define SRC_ARCHIVE_EXPORT_OVERVIEW_H

#include "src/selection/selection.h"

struct linked_file {
    uint8_t group[LINK_GROUP_SIZE];
    uint64_t links;
    /* For the caller, and zero at first. The overview frees the path. */
    uint64_t links_met;
    uint64_t links_written;
    char *first_path;
};

/* Starts zeroed. */
struct overview {
    struct linked_file *linked;
    size_t linked_count;
    size_t linked_capacity;
    bool has_escaped_xattr_names;
};

/* Visits the selection and the directories above it, which leaves out the root. */
bool overview_walk(struct store_reader *reader, const struct entry *root,
                   const struct selection *selection,
                   bool (*visit)(void *context, const char *path, const struct entry *entry,
                                 struct error *err),
                   void *context, struct error *err);

bool overview_make(struct store_reader *reader, const struct entry *root,
                   const struct selection *selection, struct overview *out, struct error *err);
void overview_free(struct overview *overview);

/* NULL unless the selection has several links of the entry's file. */
struct linked_file *overview_linked_file(const struct overview *overview,
                                         const struct entry *entry);

#endif
