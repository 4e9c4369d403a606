/* Metadata, between libarchive's headers and entries. Paths, content and hard links are not. */
#ifndef SRC_ARCHIVE_HEADER_H
#define SRC_ARCHIVE_HEADER_H

#include <archive_entry.h>

#include "src/archive/acl.h"

/* Starts zeroed, and can be used again. */
struct parsed_header {
    struct entry entry;    /* has no name, and points into the header too */
    const char *complaint; /* what could not be kept, or NULL */

    struct xattr *listed;
    size_t listed_count;
    size_t listed_capacity;
    struct buffer acls[ACL_KINDS];
    struct buffer xattrs;
};

/* The entry's type is ENTRY_OMITTED, with a complaint, if a snapshot cannot hold it. */
bool header_parse(struct archive_entry *header, struct parsed_header *out, struct error *err);
void parsed_header_free(struct parsed_header *parsed);

/* Fills a cleared header. */
bool header_fill(struct archive_entry *header, const struct entry *entry, struct error *err);

/* Whether libarchive writes an attribute's name with percent escapes. */
bool header_escapes_xattr_name(const char *name);

#endif
