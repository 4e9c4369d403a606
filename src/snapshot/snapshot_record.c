/* The stored form of a snapshot: tagged fields, of which a reader skips those it does not know. */
#include <stddef.h>
#include <stdlib.h>

#include "src/snapshot/snapshot.h"
#include "store/records.h"

/* The values are stored. */
enum record_field {
    FIELD_TIME = 1,
    FIELD_HOST = 2,
    FIELD_USER = 3,
    FIELD_ROOT = 4,
    FIELD_TREE = 5,
    FIELD_SOURCE = 6,
    FIELD_TAG = 7,
    FIELD_EXCLUDE = 8,
    FIELD_WARNING = 9,
    FIELD_FLAGS = 10,
    FIELD_ORIGIN = 11,
    FIELD_DIGEST_KIND = 12,
    FIELD_DIGEST_RATE = 13,
    FIELD_MACHINE = 14,
    FIELD_PLACE = 15,
    FIELD_FOLLOWS = 16,
    FIELD_EXCLUDE_MARKER = 17,
    FIELD_SIZE_LIMIT = 18,
    FIELD_MOUNT = 19,
    /* No flag, since a copy by release 1.0 keeps the flags and drops the mounts. */
    FIELD_LISTS_MOUNTS = 20,
    FIELD_ARRIVAL = 21,
    FIELD_FIRST_COUNT = 32,
};

/* Leaves room for the warnings and the root directory's entry. */
enum {
    MAX_TEXTS_SIZE = RECORD_MAX_SIZE - (2 << 20)
};

#define COUNT_AT(member) offsetof(struct snapshot_counts, member)

/* The order is stored: these have the tags from FIELD_FIRST_COUNT on. */
static const size_t count_offsets[] = {
    COUNT_AT(directories),
    COUNT_AT(files_unchanged),
    COUNT_AT(files_vanished),
    COUNT_AT(files_changed_while_read),
    COUNT_AT(bytes_read),
    COUNT_AT(errors),
    COUNT_AT(milliseconds),
    COUNT_AT(written.chunks_new[CHUNK_DATA]),
    COUNT_AT(written.chunks_new[CHUNK_META]),
    COUNT_AT(written.chunks_duplicate[CHUNK_DATA]),
    COUNT_AT(written.chunks_duplicate[CHUNK_META]),
    COUNT_AT(written.bytes_new[CHUNK_DATA]),
    COUNT_AT(written.bytes_new[CHUNK_META]),
    COUNT_AT(written.bytes_added),
    COUNT_AT(written.lookups.total),
    COUNT_AT(written.lookups.digest_negative),
    COUNT_AT(written.lookups.cache_hits),
    COUNT_AT(written.lookups.index_reads),
    COUNT_AT(written.lookups.false_positives),
    COUNT_AT(written.digest.keys),
    COUNT_AT(written.digest.ram_bytes),
    COUNT_AT(written.digest.disk_bytes),
};

/* The digest's false-positive rate is stored as a whole number of these parts. */
static const uint64_t rate_parts = 1000000000000;

static void put_text(struct buffer *out, enum record_field tag, const char *text)
{
    if (text && *text)
        buffer_put_field(out, tag, text, strlen(text));
}

static void put_texts(struct buffer *out, enum record_field tag, const struct strings *texts)
{
    for (size_t i = 0; i < texts->count; i++)
        buffer_put_field(out, tag, texts->items[i], strlen(texts->items[i]));
}

static void put_number(struct buffer *out, uint64_t tag, uint64_t value)
{
    if (value)
        buffer_put_varint_field(out, tag, value);
}

/* Empties `value` for the next field. */
static void put_encoded(struct buffer *out, enum record_field tag, struct buffer *value)
{
    buffer_put_field(out, tag, value->data, value->length);
    out->failed |= value->failed;
    buffer_reset(value);
}

static void put_counts(struct buffer *out, const struct snapshot_counts *counts)
{
    const double rate = counts->written.digest.expected_fpr;

    put_number(out, FIELD_DIGEST_KIND, counts->written.digest.kind);
    if (rate > 0)
        put_number(out, FIELD_DIGEST_RATE, (uint64_t)(MIN(rate, 1) * (double)rate_parts));
    for (size_t i = 0; i < COUNT_OF(count_offsets); i++) {
        uint64_t count;

        memcpy(&count, (const char *)counts + count_offsets[i], sizeof count);
        put_number(out, FIELD_FIRST_COUNT + i, count);
    }
}

bool snapshot_encode(const struct snapshot *snapshot, struct buffer *out, struct error *err)
{
    const struct object_name none = {0};
    struct strings warnings = snapshot->warnings;
    struct buffer value = {0};

    timestamp_encode(snapshot->time, &value);
    put_encoded(out, FIELD_TIME, &value);
    put_text(out, FIELD_HOST, snapshot->host);
    put_text(out, FIELD_USER, snapshot->user);
    put_text(out, FIELD_ROOT, snapshot->root);
    entry_encode(&snapshot->tree.entry, &value);
    put_encoded(out, FIELD_TREE, &value);
    buffer_free(&value);
    put_texts(out, FIELD_SOURCE, &snapshot->sources);
    put_texts(out, FIELD_TAG, &snapshot->tags);
    put_texts(out, FIELD_EXCLUDE, &snapshot->excludes);
    warnings.count = MIN(warnings.count, SNAPSHOT_MAX_WARNINGS);
    put_texts(out, FIELD_WARNING, &warnings);
    put_number(out, FIELD_FLAGS, snapshot->flags & ~(uint32_t)SNAPSHOT_LISTS_MOUNTS);
    if (object_name_compare(&snapshot->origin, &none) != 0)
        buffer_put_field(out, FIELD_ORIGIN, snapshot->origin.bytes, OBJECT_NAME_SIZE);
    put_number(out, FIELD_MACHINE, snapshot->machine);
    put_number(out, FIELD_ARRIVAL, (uint64_t)MAX(snapshot->arrival, 0));
    put_number(out, FIELD_PLACE, snapshot->place);
    put_number(out, FIELD_FOLLOWS, (uint64_t)MAX(snapshot->follows, 0));
    put_texts(out, FIELD_EXCLUDE_MARKER, &snapshot->exclude_markers);
    put_number(out, FIELD_SIZE_LIMIT, snapshot->size_limit);
    put_texts(out, FIELD_MOUNT, &snapshot->mounts);
    put_number(out, FIELD_LISTS_MOUNTS, (snapshot->flags & SNAPSHOT_LISTS_MOUNTS) != 0);
    put_counts(out, &snapshot->counts);
    return buffer_ok(out, err);
}

bool snapshot_check_room(const struct snapshot *snapshot, struct error *err)
{
    struct buffer texts = {0};

    put_texts(&texts, FIELD_SOURCE, &snapshot->sources);
    put_texts(&texts, FIELD_TAG, &snapshot->tags);
    put_texts(&texts, FIELD_EXCLUDE, &snapshot->excludes);
    put_texts(&texts, FIELD_EXCLUDE_MARKER, &snapshot->exclude_markers);
    put_texts(&texts, FIELD_MOUNT, &snapshot->mounts);
    const bool ok = buffer_ok(&texts, err) &&
                    (texts.length <= MAX_TEXTS_SIZE ||
                     fail(err, ERROR_FAILED,
                          "the snapshot's sources, tags and excludes take more than %d MiB; "
                          "name their directories instead",
                          MAX_TEXTS_SIZE >> 20));
    buffer_free(&texts);
    return ok;
}

static struct span take_text_bytes(struct cursor *value)
{
    const struct span bytes = cursor_take(value, value->left);

    if (bytes.length > 0 && memchr(bytes.data, 0, bytes.length))
        cursor_fail(value);
    return bytes;
}

static bool set_text(char **text, struct span bytes, struct error *err)
{
    free(*text);
    *text = strndup(bytes.length ? (const char *)bytes.data : "", bytes.length);
    return *text || fail_memory(err);
}

static bool take_listed_text(struct cursor *value, struct strings *texts, struct error *err)
{
    const struct span bytes = take_text_bytes(value);

    return strings_add_bytes(texts, bytes.data, bytes.length, err);
}

static void take_count(uint64_t tag, struct cursor *value, struct snapshot_counts *counts)
{
    struct digest_figures *digest = &counts->written.digest;

    if (tag == FIELD_DIGEST_KIND) {
        const uint64_t kind = cursor_varint(value, UINT64_MAX);
        digest->kind = (enum digest_kind)(kind <= DIGEST_NONE ? kind : 0);
    } else if (tag == FIELD_DIGEST_RATE) {
        digest->expected_fpr = (double)cursor_varint(value, rate_parts) / (double)rate_parts;
    } else if (tag >= FIELD_FIRST_COUNT && tag - FIELD_FIRST_COUNT < COUNT_OF(count_offsets)) {
        const uint64_t count = cursor_varint(value, UINT64_MAX);
        memcpy((char *)counts + count_offsets[tag - FIELD_FIRST_COUNT], &count, sizeof count);
    } else {
        (void)cursor_take(value, value->left);
    }
}

/* A malformed value leaves its cursor unfinished. */
static bool take_field(uint64_t tag, struct cursor *value, struct snapshot *out, struct error *err)
{
    switch (tag) {
    case FIELD_TIME:
        out->time = timestamp_decode(value);
        return true;
    case FIELD_HOST:
        return set_text(&out->host, take_text_bytes(value), err);
    case FIELD_USER:
        return set_text(&out->user, take_text_bytes(value), err);
    case FIELD_ROOT:
        return set_text(&out->root, take_text_bytes(value), err);
    case FIELD_TREE:
        return entry_decode(cursor_take(value, value->left), &out->tree, err);
    case FIELD_SOURCE:
        return take_listed_text(value, &out->sources, err);
    case FIELD_TAG:
        return take_listed_text(value, &out->tags, err);
    case FIELD_EXCLUDE:
        return take_listed_text(value, &out->excludes, err);
    case FIELD_WARNING:
        return take_listed_text(value, &out->warnings, err);
    case FIELD_FLAGS:
        out->flags |= (uint32_t)cursor_varint(value, UINT64_MAX);
        return true;
    case FIELD_ORIGIN:
        cursor_copy(value, out->origin.bytes, OBJECT_NAME_SIZE);
        return true;
    case FIELD_MACHINE:
        out->machine = cursor_varint(value, UINT64_MAX);
        return true;
    case FIELD_ARRIVAL:
        out->arrival = (int64_t)cursor_varint(value, INT64_MAX);
        return true;
    case FIELD_PLACE:
        out->place = cursor_varint(value, UINT64_MAX);
        return true;
    case FIELD_FOLLOWS:
        out->follows = (int64_t)cursor_varint(value, INT64_MAX);
        return true;
    case FIELD_EXCLUDE_MARKER:
        return take_listed_text(value, &out->exclude_markers, err);
    case FIELD_SIZE_LIMIT:
        out->size_limit = cursor_varint(value, UINT64_MAX);
        return true;
    case FIELD_MOUNT:
        return take_listed_text(value, &out->mounts, err);
    case FIELD_LISTS_MOUNTS:
        out->flags |= cursor_varint(value, 1) ? SNAPSHOT_LISTS_MOUNTS : 0;
        return true;
    default:
        take_count(tag, value, &out->counts);
        return true;
    }
}

static bool take_fields(struct span record, struct snapshot *out, struct error *err)
{
    const struct span empty = {0};
    struct cursor in = cursor_over(record);
    struct cursor value;
    uint64_t tag;

    while (cursor_field(&in, &tag, &value)) {
        if (!take_field(tag, &value, out, err))
            return false;
        if (!cursor_finished(&value))
            cursor_fail(&in);
    }
    if (!cursor_finished(&in) || !out->root || out->root[0] != '/' ||
        out->tree.entry.type != ENTRY_DIRECTORY)
        return fail(err, ERROR_DAMAGED, "a snapshot record is malformed");
    return (out->host || set_text(&out->host, empty, err)) &&
           (out->user || set_text(&out->user, empty, err));
}

bool snapshot_decode(struct span record, struct snapshot *out, struct error *err)
{
    *out = (struct snapshot){0};
    if (take_fields(record, out, err))
        return true;
    snapshot_free(out);
    return false;
}
