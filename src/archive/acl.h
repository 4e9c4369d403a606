/* POSIX ACLs, between libarchive's entries and the extended attributes that Linux keeps them in. */
#ifndef SRC_ARCHIVE_ACL_H
#define SRC_ARCHIVE_ACL_H

#include <archive_entry.h>

#include "src/snapshot/entry.h"

enum acl_kind {
    ACL_ACCESS,
    ACL_DEFAULT,
    ACL_KINDS,
};

const char *acl_xattr_name(enum acl_kind kind);

/*
 * Appends the attribute's value, or nothing if the header has no such ACL. Sets `is_partial` if
 * it names a user or group without a number, and this machine does not know the name.
 */
bool acl_from_header(struct archive_entry *header, enum acl_kind kind, struct buffer *value,
                     bool *is_partial, struct error *err);

/* libarchive shows the owning group's permissions in the mode, where Linux shows the mask. */
uint32_t acl_apply_mask(struct span access_value, uint32_t mode);

/* Adds the attribute to a header whose mode is set, if it is a well-formed ACL, and says so. */
bool acl_to_header(const struct xattr *xattr, struct archive_entry *header, bool *is_acl,
                   struct error *err);

#endif
