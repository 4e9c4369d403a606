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

/* The mode that Linux shows beside the ACL, with the mask where libarchive has the group's rule. */
uint32_t acl_apply_to_mode(struct span access_value, uint32_t mode);

/* The widest mode that, without the entry's ACL, lets nobody do more than with it. */
uint32_t acl_mode_without(const struct entry *entry);

/* Adds the attribute to a header whose mode is set, if it is a well-formed ACL, and says so. */
bool acl_to_header(const struct xattr *xattr, struct archive_entry *header, bool *is_acl,
                   struct error *err);

#endif
