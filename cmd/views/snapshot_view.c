#include "cmd/views/snapshot_view.h"

void snapshot_write_json(struct json *json, const struct snapshot *snapshot)
{
    json_id(json, "id", &snapshot->id);
    json_time(json, "time", snapshot->time);
    json_string(json, "host", snapshot->host);
    json_string(json, "user", snapshot->user);
    json_string(json, "root", snapshot->root);
    json_strings(json, "sources", &snapshot->sources);
    json_strings(json, "tags", &snapshot->tags);
    json_strings(json, "excludes", &snapshot->excludes);
    json_number(json, "files", snapshot->tree.entry.total_files);
    json_number(json, "bytes", snapshot->tree.entry.total_bytes);
    json_number(json, "bytes_added", snapshot->counts.written.bytes_added);
    json_number(json, "errors", snapshot->counts.errors);
    json_strings(json, "warnings", &snapshot->warnings);
    json_bool(json, "shrunken", snapshot->flags & SNAPSHOT_SHRUNKEN);
}

void table_list_cell(struct table *table, const struct strings *list)
{
    struct buffer joined = {0};

    for (size_t i = 0; i < list->count; i++)
        buffer_printf(&joined, "%s%s", i ? ", " : "", list->items[i]);
    const char *text = buffer_text(&joined);
    if (text)
        table_cell(table, "%s", text);
    else
        table->cells.failed = true;
    buffer_free(&joined);
}

const char *snapshot_flaw(const struct snapshot *snapshot)
{
    if (snapshot->flags & SNAPSHOT_SHRUNKEN)
        return snapshot->counts.errors ? "incomplete, shrunken" : "shrunken";
    return snapshot->counts.errors ? "incomplete" : "";
}
