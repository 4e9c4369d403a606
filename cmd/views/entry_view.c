#include "cmd/views/entry_view.h"

const char *entry_type_name(enum entry_type type)
{
    static const char *const names[] = {
        [ENTRY_OMITTED] = "omitted",
        [ENTRY_FILE] = "file",
        [ENTRY_DIRECTORY] = "directory",
        [ENTRY_SYMLINK] = "symlink",
        [ENTRY_CHARACTER_DEVICE] = "character_device",
        [ENTRY_BLOCK_DEVICE] = "block_device",
        [ENTRY_FIFO] = "fifo",
        [ENTRY_SOCKET] = "socket",
    };

    return names[type];
}

const char *entry_suffix(const struct entry *entry)
{
    return entry->type == ENTRY_DIRECTORY ? "/" : "";
}

uint64_t entry_size(const struct entry *entry)
{
    if (entry->type == ENTRY_DIRECTORY)
        return entry->total_bytes;
    return entry->type == ENTRY_FILE ? entry->content.size : 0;
}

void entry_write_json(struct json *json, const struct entry *entry)
{
    json_string(json, "type", entry_type_name(entry->type));
    json_number(json, "size", entry_size(entry));
    json_number(json, "mode", entry->mode);
    json_number(json, "uid", entry->uid);
    json_number(json, "gid", entry->gid);
    json_string(json, "user", entry->user);
    json_string(json, "group", entry->group);
    json_time(json, "mtime", entry->mtime);
    if (entry->type == ENTRY_SYMLINK)
        json_string(json, "target", entry->target);
    if (entry->type == ENTRY_CHARACTER_DEVICE || entry->type == ENTRY_BLOCK_DEVICE) {
        json_number(json, "major", entry->device_major);
        json_number(json, "minor", entry->device_minor);
    }
    if (entry->marks & ENTRY_MARK_CHANGED)
        json_bool(json, "changed_while_read", true);
    if (entry->marks & ENTRY_MARK_PARTIAL)
        json_bool(json, "partial", true);
}
