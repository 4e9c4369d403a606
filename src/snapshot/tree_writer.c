#include <stdlib.h>

#include "src/snapshot/tree.h"

enum {
    GATHERED_BYTES = 64 << 10
};

struct tree_writer {
    struct content_sink *sink;
    struct content_writer *content; /* made when first needed */
    struct buffer gathered;
    struct buffer encoded;
    struct owned_entry read_back;
    struct buffer last_name;
    uint64_t total_files;
    uint64_t total_bytes;
};

bool tree_writer_new(struct content_sink *sink, struct tree_writer **out, struct error *err)
{
    *out = calloc(1, sizeof **out);
    if (!*out)
        return fail_memory(err);
    (*out)->sink = sink;
    return true;
}

void tree_writer_free(struct tree_writer *writer)
{
    if (!writer)
        return;
    content_writer_free(writer->content);
    buffer_free(&writer->gathered);
    buffer_free(&writer->encoded);
    owned_entry_free(&writer->read_back);
    buffer_free(&writer->last_name);
    free(writer);
}

static bool pass_on_gathered(struct tree_writer *writer, struct error *err)
{
    if (!writer->content && !content_writer_new(writer->sink, CHUNK_META, &writer->content, err))
        return false;

    const bool ok = content_writer_add(writer->content, buffer_span(&writer->gathered), err);
    buffer_reset(&writer->gathered);
    return ok;
}

/* The sink's path is that of the entry, and the listing's is that of its directory. */
static bool pass_on_early(struct tree_writer *writer, struct error *err)
{
    struct span *path = &writer->sink->path;
    const struct span of_entry = *path;
    const uint8_t *slash = path->length ? memrchr(path->data, '/', path->length) : NULL;

    path->length = slash ? (size_t)(slash - path->data) : 0;

    const bool ok = pass_on_gathered(writer, err);
    *path = of_entry;
    return ok;
}

/* An entry that a reader would refuse would cost all that follow it, so it is read back first. */
static bool encode_checked(struct tree_writer *writer, const struct entry *entry, struct error *err)
{
    struct error cause = {0};

    buffer_reset(&writer->encoded);
    entry_encode(entry, &writer->encoded);
    if (buffer_ok(&writer->encoded, &cause) &&
        entry_decode(buffer_span(&writer->encoded), &writer->read_back, &cause))
        return true;
    if (cause.code != ERROR_DAMAGED)
        return fail_with(err, &cause);
    return fail(err, ERROR_FAILED, "cannot save '%s': its metadata is beyond the format's limits",
                entry->name);
}

static uint64_t saturating_sum(uint64_t left, uint64_t right)
{
    return left > UINT64_MAX - right ? UINT64_MAX : left + right;
}

static void add_to_totals(struct tree_writer *writer, const struct entry *entry)
{
    if (entry->type == ENTRY_FILE) {
        writer->total_files = saturating_sum(writer->total_files, 1);
        writer->total_bytes = saturating_sum(writer->total_bytes, entry->content.size);
    } else if (entry->type == ENTRY_DIRECTORY) {
        writer->total_files = saturating_sum(writer->total_files, entry->total_files);
        writer->total_bytes = saturating_sum(writer->total_bytes, entry->total_bytes);
    }
}

bool tree_writer_add(struct tree_writer *writer, const struct entry *entry, struct error *err)
{
    struct buffer *last_name = &writer->last_name;

    if (!entry_name_is_valid(entry->name))
        return fail(err, ERROR_FAILED, "cannot save '%s': not a valid name", entry->name);
    if (last_name->length > 0 && strcmp(entry->name, (const char *)last_name->data) <= 0)
        return fail(err, ERROR_FAILED, "cannot save '%s': repeated or out of order", entry->name);
    if (!encode_checked(writer, entry, err))
        return false;
    buffer_reset(last_name);
    buffer_put(last_name, entry->name, strlen(entry->name) + 1);
    buffer_put_counted(&writer->gathered, writer->encoded.data, writer->encoded.length);
    add_to_totals(writer, entry);
    return buffer_ok(last_name, err) && buffer_ok(&writer->gathered, err) &&
           (writer->gathered.length < GATHERED_BYTES || pass_on_early(writer, err));
}

bool tree_writer_finish(struct tree_writer *writer, struct entry *directory, struct error *err)
{
    directory->total_files = writer->total_files;
    directory->total_bytes = writer->total_bytes;
    writer->total_files = writer->total_bytes = 0;
    buffer_reset(&writer->last_name);
    return buffer_ok(&writer->gathered, err) && pass_on_gathered(writer, err) &&
           content_writer_finish(writer->content, &directory->content, err);
}
