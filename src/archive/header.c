#include "src/archive/header.h"

#include <archive.h>
#include <linux/fs.h>
#include <stdlib.h>

#include "base/array.h"

enum {
    NOBODY = 65534
};

static bool is_escaped(unsigned char byte)
{
    return byte <= ' ' || byte > '~' || byte == '%' || byte == '=';
}

bool header_escapes_xattr_name(const char *name)
{
    while (*name && !is_escaped((unsigned char)*name))
        name++;
    return *name != '\0';
}

static bool list_xattr(struct parsed_header *parsed, const char *name, struct span value,
                       struct error *err)
{
    if (!array_reserve(&parsed->listed, &parsed->listed_capacity, parsed->listed_count + 1,
                       sizeof *parsed->listed, err))
        return false;
    parsed->listed[parsed->listed_count++] = (struct xattr){name, value};
    return true;
}

static int compare_xattrs(const void *left, const void *right)
{
    return strcmp(((const struct xattr *)left)->name, ((const struct xattr *)right)->name);
}

static void sort_listed(struct parsed_header *parsed)
{
    array_sort(parsed->listed, parsed->listed_count, sizeof *parsed->listed, compare_xattrs);
}

static const struct xattr *find_listed(const struct parsed_header *parsed, const char *name)
{
    const struct xattr key = {.name = name};

    return parsed->listed_count == 0
               ? NULL
               : bsearch(&key, parsed->listed, parsed->listed_count, sizeof key, compare_xattrs);
}

/* An ACL that is there as an attribute too is taken from that, which has the exact numbers. */
static bool list_acl(struct archive_entry *header, enum acl_kind kind, struct parsed_header *parsed,
                     struct error *err)
{
    struct buffer *value = &parsed->acls[kind];
    bool is_partial = false;

    buffer_reset(value);
    if (find_listed(parsed, acl_xattr_name(kind)))
        return true;
    if (!acl_from_header(header, kind, value, &is_partial, err) ||
        (value->length > 0 && !list_xattr(parsed, acl_xattr_name(kind), buffer_span(value), err)))
        return false;
    if (is_partial)
        parsed->complaint = "its ACL lost a user or group that this machine does not know";
    sort_listed(parsed);
    return true;
}

static bool list_xattrs(struct archive_entry *header, struct parsed_header *parsed,
                        struct error *err)
{
    const char *name;
    const void *value;
    size_t length;

    parsed->listed_count = 0;
    (void)archive_entry_xattr_reset(header);
    while (archive_entry_xattr_next(header, &name, &value, &length) == ARCHIVE_OK)
        if (name && *name && !list_xattr(parsed, name, (struct span){value, length}, err))
            return false;
    sort_listed(parsed);
    if (archive_entry_acl_types(header) & ARCHIVE_ENTRY_ACL_TYPE_NFS4)
        parsed->complaint = "its NFSv4 ACL was left out";
    return list_acl(header, ACL_ACCESS, parsed, err) && list_acl(header, ACL_DEFAULT, parsed, err);
}

/*
 * libarchive writes an attribute under two keywords, with escapes in the name, and undoes them for
 * one keyword only. This marks the twin that results with a value of SIZE_MAX bytes.
 */
static bool mark_escaped_twin(struct parsed_header *parsed, const char *name, struct error *err)
{
    struct buffer *escaped = &parsed->xattrs;

    buffer_reset(escaped);
    for (const unsigned char *next = (const unsigned char *)name; *next; next++)
        buffer_printf(escaped, is_escaped(*next) ? "%%%02X" : "%c", *next);
    if (!buffer_text(escaped))
        return fail_memory(err);

    const struct xattr *twin = find_listed(parsed, buffer_text(escaped));
    if (twin)
        parsed->listed[twin - parsed->listed].value.length = SIZE_MAX;
    return true;
}

static bool parse_xattrs(struct archive_entry *header, struct parsed_header *parsed,
                         struct error *err)
{
    if (!list_xattrs(header, parsed, err))
        return false;
    for (size_t i = 0; i < parsed->listed_count; i++)
        if (header_escapes_xattr_name(parsed->listed[i].name) &&
            !mark_escaped_twin(parsed, parsed->listed[i].name, err))
            return false;
    buffer_reset(&parsed->xattrs);
    for (size_t i = 0; i < parsed->listed_count; i++) {
        const struct xattr *xattr = &parsed->listed[i];

        if (xattr->value.length == SIZE_MAX || (i > 0 && compare_xattrs(xattr - 1, xattr) == 0))
            continue;
        xattrs_append(&parsed->xattrs, xattr);
        if (strcmp(xattr->name, acl_xattr_name(ACL_ACCESS)) == 0)
            parsed->entry.mode = acl_apply_to_mode(xattr->value, parsed->entry.mode);
    }
    parsed->entry.xattrs = buffer_span(&parsed->xattrs);
    return buffer_ok(&parsed->xattrs, err);
}

static uint32_t parse_owner_id(la_int64_t id, struct parsed_header *parsed)
{
    if (id >= 0 && id <= UINT32_MAX)
        return (uint32_t)id;
    parsed->complaint = "its owner's number is out of range, and became that of nobody";
    return NOBODY;
}

static const char *parse_owner_name(const char *name)
{
    return name && *name && strlen(name) <= ENTRY_MAX_NAME ? name : NULL;
}

static void parse_body(struct archive_entry *header, struct parsed_header *parsed)
{
    struct entry *entry = &parsed->entry;

    if (entry->type == ENTRY_OMITTED) {
        parsed->complaint = "left out, since it is of an unknown type";
    } else if (entry->type == ENTRY_SYMLINK) {
        entry->target = archive_entry_symlink(header);
        if (!entry->target || !*entry->target || strlen(entry->target) > ENTRY_MAX_TARGET) {
            entry->type = ENTRY_OMITTED;
            parsed->complaint = "left out, since its target is empty or too long";
        }
    } else if (entry->type == ENTRY_CHARACTER_DEVICE || entry->type == ENTRY_BLOCK_DEVICE) {
        entry->device_major = (uint32_t)archive_entry_rdevmajor(header);
        entry->device_minor = (uint32_t)archive_entry_rdevminor(header);
    }
}

bool header_parse(struct archive_entry *header, struct parsed_header *out, struct error *err)
{
    unsigned long flags;
    unsigned long cleared_flags;

    archive_entry_fflags(header, &flags, &cleared_flags);
    out->complaint = NULL;
    out->entry = (struct entry){
        .name = "",
        .type = entry_type_of_mode(archive_entry_filetype(header)),
        .mode = archive_entry_perm(header) & ENTRY_MODE_BITS,
        .user = parse_owner_name(archive_entry_uname(header)),
        .group = parse_owner_name(archive_entry_gname(header)),
        .mtime = {archive_entry_mtime(header), (uint32_t)archive_entry_mtime_nsec(header)},
        .flags = (uint32_t)(flags & SAVED_FLAGS),
    };
    out->entry.uid = parse_owner_id(archive_entry_uid(header), out);
    out->entry.gid = parse_owner_id(archive_entry_gid(header), out);
    if (!parse_xattrs(header, out, err))
        return false;
    parse_body(header, out);
    return true;
}

void parsed_header_free(struct parsed_header *parsed)
{
    free(parsed->listed);
    for (size_t i = 0; i < ACL_KINDS; i++)
        buffer_free(&parsed->acls[i]);
    buffer_free(&parsed->xattrs);
}

bool header_fill(struct archive_entry *header, const struct entry *entry, struct error *err)
{
    struct xattr xattr;

    archive_entry_set_mode(header, entry_type_mode(entry->type) | entry->mode);
    archive_entry_set_uid(header, entry->uid);
    archive_entry_set_gid(header, entry->gid);
    archive_entry_copy_uname(header, entry->user);
    archive_entry_copy_gname(header, entry->group);
    /* libarchive and GNU tar disagree on the sign of a fraction before 1970. */
    archive_entry_set_mtime(header, entry->mtime.seconds,
                            entry->mtime.seconds < 0 ? 0 : entry->mtime.nanoseconds);
    archive_entry_set_size(header, entry->type == ENTRY_FILE ? (la_int64_t)entry->content.size : 0);
    archive_entry_copy_symlink(header, entry->target);
    archive_entry_set_rdevmajor(header, entry->device_major);
    archive_entry_set_rdevminor(header, entry->device_minor);
    archive_entry_set_fflags(header, entry->flags & SAVED_FLAGS, 0);
    archive_entry_set_nlink(header, 1);
    for (struct cursor in = cursor_over(entry->xattrs); xattrs_next(&in, &xattr);) {
        bool is_acl;

        if (!acl_to_header(&xattr, header, &is_acl, err))
            return false;
        if (!is_acl)
            archive_entry_xattr_add_entry(header, xattr.name, xattr.value.data, xattr.value.length);
    }
    return true;
}
