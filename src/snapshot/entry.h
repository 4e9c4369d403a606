/* One name in a directory, with all that is saved of it. */
#ifndef SRC_SNAPSHOT_ENTRY_H
#define SRC_SNAPSHOT_ENTRY_H

#include "base/time_text.h"
#include "src/snapshot/content.h"

enum {
    ENTRY_MAX_NAME = 4096,
    ENTRY_MAX_TARGET = 64 << 10,
    ENTRY_MAX_SIZE = 16 << 20, /* encoded, so mostly extended attributes */
    ENTRY_MODE_BITS = 07777,
    LINK_GROUP_SIZE = 16,
};

/* Whoever uses this includes <linux/fs.h>, which clashes with some headers of the C library. */
#define SAVED_FLAGS ((uint32_t)(FS_IMMUTABLE_FL | FS_APPEND_FL | FS_NODUMP_FL))

/* The extended attributes that Linux keeps ACLs in. */
#define ACCESS_ACL "system.posix_acl_access"
#define DEFAULT_ACL "system.posix_acl_default"

/* The values are stored. */
enum entry_type {
    ENTRY_OMITTED = 0, /* the name was there and was not saved; only restore --delete cares */
    ENTRY_FILE = 1,
    ENTRY_DIRECTORY = 2,
    ENTRY_SYMLINK = 3,
    ENTRY_CHARACTER_DEVICE = 4,
    ENTRY_BLOCK_DEVICE = 5,
    ENTRY_FIFO = 6,
    ENTRY_SOCKET = 7,
};

/* The values are stored. */
enum entry_mark {
    ENTRY_MARK_CHANGED = 1, /* a file that kept changing while it was read */
    ENTRY_MARK_PARTIAL = 2, /* a directory that held, or may have held, more than is listed */
};

/* Owns nothing: its strings and spans belong to whatever filled it. */
struct entry {
    const char *name; /* any bytes but '/', and not "." or ".."; "" for a snapshot's root alone */
    enum entry_type type;
    uint32_t mode; /* the low 12 bits */
    uint32_t uid;
    uint32_t gid;
    const char *user; /* NULL when unknown */
    const char *group;
    struct timestamp mtime;
    struct content content; /* a file's bytes, or a directory's listing */
    const char *target;     /* of a symlink */
    uint32_t device_major;
    uint32_t device_minor;
    uint32_t flags;     /* of SAVED_FLAGS */
    uint32_t marks;     /* of enum entry_mark */
    struct span xattrs; /* made by xattrs_append; with ACLs and capabilities, as Linux gives them */
    /* Hard links of one inode share a group, and each carries the whole content and metadata. */
    bool is_linked;
    uint8_t link_group[LINK_GROUP_SIZE];
    /* For a directory: the regular files at any depth below it, and the sum of their sizes. */
    uint64_t total_files;
    uint64_t total_bytes;
};

/* Whether a listing can hold the name. */
bool entry_name_is_valid(const char *name);

void timestamp_encode(struct timestamp time, struct buffer *out);
struct timestamp timestamp_decode(struct cursor *in);

/* Appends what belongs to the entry's type: of an omitted one, only the name. */
void entry_encode(const struct entry *entry, struct buffer *out);

/* An entry with the memory that it points into. Starts zeroed. */
struct owned_entry {
    struct entry entry;
    struct buffer storage;
};

/* ERROR_DAMAGED for a malformed entry. `encoded` must not lie in `out`. */
bool entry_decode(struct span encoded, struct owned_entry *out, struct error *err);

/* `entry` may point into `out`. */
bool entry_copy(const struct entry *entry, struct owned_entry *out, struct error *err);
void owned_entry_free(struct owned_entry *owned);

/* Between entry types and the S_IFMT bits of a mode. */
enum entry_type entry_type_of_mode(uint32_t mode);
uint32_t entry_type_mode(enum entry_type type);

/* The group follows from the first link's path below the root, so equal trees get equal groups. */
bool entry_link_group(const char *first_path, uint8_t group[LINK_GROUP_SIZE], struct error *err);

struct xattr {
    const char *name;
    struct span value;
};

/* Append in the order of strcmp on the names. */
void xattrs_append(struct buffer *xattrs, const struct xattr *xattr);

/* Steps through a cursor over an entry's `xattrs`. False at the end. */
bool xattrs_next(struct cursor *xattrs, struct xattr *out);

#endif
