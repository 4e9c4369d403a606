#include "src/snapshot/entry.h"

#include <sys/stat.h>

#include "base/array.h"
#include "base/crypto.h"
#include "base/span.h"

/* The values are stored. */
enum entry_field {
    FIELD_XATTRS = 1,
    FIELD_LINK_GROUP = 2,
    FIELD_FLAGS = 3,
    FIELD_MARKS = 4,
};

enum {
    STRINGS_IN_ENTRY = 4
};

static const uint32_t type_modes[] = {
    [ENTRY_FILE] = S_IFREG,         [ENTRY_DIRECTORY] = S_IFDIR,
    [ENTRY_SYMLINK] = S_IFLNK,      [ENTRY_CHARACTER_DEVICE] = S_IFCHR,
    [ENTRY_BLOCK_DEVICE] = S_IFBLK, [ENTRY_FIFO] = S_IFIFO,
    [ENTRY_SOCKET] = S_IFSOCK,
};

enum entry_type entry_type_of_mode(uint32_t mode)
{
    for (enum entry_type type = ENTRY_FILE; type <= ENTRY_SOCKET; type++)
        if (type_modes[type] == (mode & S_IFMT))
            return type;
    return ENTRY_OMITTED;
}

uint32_t entry_type_mode(enum entry_type type)
{
    return (size_t)type < COUNT_OF(type_modes) ? type_modes[type] : 0;
}

bool entry_name_is_valid(const char *name)
{
    const size_t length = strcspn(name, "/");

    return length > 0 && length <= ENTRY_MAX_NAME && name[length] == '\0' &&
           strcmp(name, ".") != 0 && strcmp(name, "..") != 0;
}

static void put_string(struct buffer *out, const char *text)
{
    buffer_put_counted(out, text, text ? strlen(text) : 0);
}

static void put_body(const struct entry *entry, struct buffer *out)
{
    switch (entry->type) {
    case ENTRY_FILE:
        content_encode(&entry->content, out);
        break;
    case ENTRY_DIRECTORY:
        content_encode(&entry->content, out);
        buffer_put_varint(out, entry->total_files);
        buffer_put_varint(out, entry->total_bytes);
        break;
    case ENTRY_SYMLINK:
        put_string(out, entry->target);
        break;
    case ENTRY_CHARACTER_DEVICE:
    case ENTRY_BLOCK_DEVICE:
        buffer_put_varint(out, entry->device_major);
        buffer_put_varint(out, entry->device_minor);
        break;
    default:
        break;
    }
}

static void put_fields(const struct entry *entry, struct buffer *out)
{
    if (entry->xattrs.length > 0)
        buffer_put_field(out, FIELD_XATTRS, entry->xattrs.data, entry->xattrs.length);
    if (entry->is_linked)
        buffer_put_field(out, FIELD_LINK_GROUP, entry->link_group, LINK_GROUP_SIZE);
    if (entry->flags)
        buffer_put_varint_field(out, FIELD_FLAGS, entry->flags);
    if (entry->marks)
        buffer_put_varint_field(out, FIELD_MARKS, entry->marks);
}

/* What neighbours tend to share lies together, so that it compresses to one match an entry. */
void entry_encode(const struct entry *entry, struct buffer *out)
{
    put_string(out, entry->name);
    buffer_put_u8(out, (uint8_t)entry->type);
    if (entry->type == ENTRY_OMITTED)
        return;
    buffer_put_varint(out, entry->mode & ENTRY_MODE_BITS);
    buffer_put_varint(out, entry->uid);
    buffer_put_varint(out, entry->gid);
    put_string(out, entry->user);
    put_string(out, entry->group);
    timestamp_encode(entry->mtime, out);
    put_body(entry, out);
    put_fields(entry, out);
}

void timestamp_encode(struct timestamp time, struct buffer *out)
{
    buffer_put_signed(out, time.seconds);
    buffer_put_varint(out, MIN(time.nanoseconds, NANOSECONDS_PER_SECOND - 1));
}

struct timestamp timestamp_decode(struct cursor *in)
{
    const int64_t seconds = cursor_signed(in);

    return (struct timestamp){seconds, (uint32_t)cursor_varint(in, NANOSECONDS_PER_SECOND - 1)};
}

/* The storage is reserved beforehand, so that it never moves under the pointers into it. */
static struct span keep(struct buffer *storage, struct span bytes)
{
    const struct span kept = {storage->data + storage->length, bytes.length};

    buffer_put(storage, bytes.data, bytes.length);
    return kept;
}

static const char *keep_string(struct buffer *storage, struct span bytes)
{
    const struct span kept = keep(storage, bytes);

    buffer_put_u8(storage, 0);
    return (const char *)kept.data;
}

static const char *take_string(struct cursor *in, size_t max_length, struct buffer *storage)
{
    const struct span bytes = cursor_counted(in, max_length);

    if (bytes.length > 0 && memchr(bytes.data, 0, bytes.length))
        cursor_fail(in);
    return keep_string(storage, bytes);
}

static const char *take_owner(struct cursor *in, struct buffer *storage)
{
    const char *name = take_string(in, ENTRY_MAX_NAME, storage);

    return *name ? name : NULL;
}

static uint32_t take_u32(struct cursor *in)
{
    return (uint32_t)cursor_varint(in, UINT32_MAX);
}

static void take_body(struct cursor *in, struct entry *entry, struct buffer *storage)
{
    switch (entry->type) {
    case ENTRY_FILE:
        entry->content = content_decode(in);
        break;
    case ENTRY_DIRECTORY:
        entry->content = content_decode(in);
        entry->total_files = cursor_varint(in, UINT64_MAX);
        entry->total_bytes = cursor_varint(in, UINT64_MAX);
        break;
    case ENTRY_SYMLINK:
        entry->target = take_string(in, ENTRY_MAX_TARGET, storage);
        break;
    case ENTRY_CHARACTER_DEVICE:
    case ENTRY_BLOCK_DEVICE:
        entry->device_major = take_u32(in);
        entry->device_minor = take_u32(in);
        break;
    case ENTRY_FIFO:
    case ENTRY_SOCKET:
        break;
    default:
        cursor_fail(in);
    }
}

static bool xattrs_are_valid(struct span xattrs)
{
    struct cursor in = cursor_over(xattrs);
    struct xattr xattr;

    while (xattrs_next(&in, &xattr))
        ;
    return cursor_finished(&in);
}

static bool take_field(uint64_t tag, struct cursor *value, struct owned_entry *out)
{
    struct entry *entry = &out->entry;

    switch (tag) {
    case FIELD_XATTRS:
        entry->xattrs = keep(&out->storage, cursor_take(value, value->left));
        return xattrs_are_valid(entry->xattrs);
    case FIELD_LINK_GROUP:
        entry->is_linked = true;
        cursor_copy(value, entry->link_group, LINK_GROUP_SIZE);
        break;
    case FIELD_FLAGS:
        entry->flags = take_u32(value);
        break;
    case FIELD_MARKS:
        entry->marks = take_u32(value);
        break;
    default:
        return true;
    }
    return cursor_finished(value);
}

static void take_fields(struct cursor *in, struct owned_entry *out)
{
    struct cursor value;
    uint64_t tag;

    for (uint64_t previous = 0; cursor_field(in, &tag, &value); previous = tag)
        if (tag <= previous || !take_field(tag, &value, out))
            cursor_fail(in);
}

static void take_entry(struct cursor *in, struct owned_entry *out)
{
    struct entry *entry = &out->entry;

    entry->name = take_string(in, ENTRY_MAX_NAME, &out->storage);
    if (*entry->name && !entry_name_is_valid(entry->name))
        cursor_fail(in);
    entry->type = (enum entry_type)cursor_u8(in);
    if (entry->type != ENTRY_OMITTED) {
        entry->mode = (uint32_t)cursor_varint(in, ENTRY_MODE_BITS);
        entry->uid = take_u32(in);
        entry->gid = take_u32(in);
        entry->user = take_owner(in, &out->storage);
        entry->group = take_owner(in, &out->storage);
        entry->mtime = timestamp_decode(in);
        take_body(in, entry, &out->storage);
    }
    take_fields(in, out);
}

bool entry_decode(struct span encoded, struct owned_entry *out, struct error *err)
{
    struct cursor in = cursor_over(encoded);

    out->entry = (struct entry){0};
    buffer_reset(&out->storage);
    if (encoded.length > ENTRY_MAX_SIZE)
        return fail(err, ERROR_DAMAGED, "a directory entry is larger than %d MiB",
                    ENTRY_MAX_SIZE >> 20);
    if (!buffer_reserve(&out->storage, encoded.length + STRINGS_IN_ENTRY, err))
        return false;
    take_entry(&in, out);
    return cursor_finished(&in) || fail(err, ERROR_DAMAGED, "a directory entry is malformed");
}

bool entry_copy(const struct entry *entry, struct owned_entry *out, struct error *err)
{
    struct owned_entry copy = {.entry = *entry};
    const char **strings[STRINGS_IN_ENTRY] = {&copy.entry.name, &copy.entry.user, &copy.entry.group,
                                              &copy.entry.target};
    size_t size = entry->xattrs.length;

    for (size_t i = 0; i < STRINGS_IN_ENTRY; i++)
        size += *strings[i] ? strlen(*strings[i]) + 1 : 0;
    if (!buffer_reserve(&copy.storage, size, err))
        return false;
    for (size_t i = 0; i < STRINGS_IN_ENTRY; i++)
        if (*strings[i])
            *strings[i] = keep_string(&copy.storage, span_of_text(*strings[i]));
    copy.entry.xattrs = keep(&copy.storage, entry->xattrs);
    owned_entry_free(out);
    *out = copy;
    return true;
}

void owned_entry_free(struct owned_entry *owned)
{
    buffer_free(&owned->storage);
    owned->entry = (struct entry){0};
}

bool entry_link_group(const char *first_path, uint8_t group[LINK_GROUP_SIZE], struct error *err)
{
    uint8_t digest[SHA256_SIZE];

    if (!crypto_sha256(span_of_text(first_path), digest, err))
        return false;
    memcpy(group, digest, LINK_GROUP_SIZE);
    return true;
}

void xattrs_append(struct buffer *xattrs, const struct xattr *xattr)
{
    buffer_put(xattrs, xattr->name, strlen(xattr->name) + 1);
    buffer_put_counted(xattrs, xattr->value.data, xattr->value.length);
}

bool xattrs_next(struct cursor *xattrs, struct xattr *out)
{
    if (xattrs->left == 0)
        return false;

    const size_t name_length = strnlen((const char *)xattrs->next, xattrs->left);
    if (name_length == 0)
        cursor_fail(xattrs);
    out->name = (const char *)cursor_take(xattrs, name_length + 1).data;
    out->value = cursor_counted(xattrs, ENTRY_MAX_SIZE);
    return !xattrs->failed;
}
