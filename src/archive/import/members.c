/*
 * A member is sorted under its path, with zero bytes for the slashes, which gives the order of a
 * walk. Its value is its place in the archive and then, unless it is a hard link, its entry.
 */
#include "src/archive/import/members.h"

#include "base/span.h"
#include "src/archive/import/path_tree.h"
#include "src/snapshot/path.h"

enum {
    SORTER_MEMORY = 16 << 20
};

static void copy_replacing(struct buffer *out, struct span bytes, uint8_t from, uint8_t to)
{
    buffer_reset(out);
    buffer_put(out, bytes.data, bytes.length);
    for (size_t i = 0; i < out->length; i++)
        if (out->data[i] == from)
            out->data[i] = to;
}

bool members_add(struct members *members, const char *path, const struct entry *entry,
                 struct error *err)
{
    copy_replacing(&members->key, span_of_text(path), '/', 0);
    buffer_reset(&members->value);
    buffer_put_varint(&members->value, members->count++);
    if (entry)
        entry_encode(entry, &members->value);

    const struct sorter_record record = {buffer_span(&members->key), buffer_span(&members->value)};
    return buffer_ok(&members->key, err) && buffer_ok(&members->value, err) &&
           (members->sorter || sorter_new(SORTER_MEMORY, &members->sorter, err)) &&
           sorter_add(members->sorter, &record, err);
}

bool members_add_link(struct members *members, const char *path, const char *target,
                      const struct content *content, struct error *err)
{
    return hard_links_add(&members->links, members->count, path, target, content, err) &&
           members_add(members, path, NULL, err);
}

struct sorted_member {
    const char *path;
    uint64_t sequence;
    struct span encoded; /* empty for a hard link */
};

static bool unpack(struct members *members, const struct sorter_record *record,
                   struct sorted_member *out, struct error *err)
{
    struct cursor value = cursor_over(record->value);

    copy_replacing(&members->key, record->key, 0, '/');
    out->path = buffer_text(&members->key);
    out->sequence = cursor_varint(&value, UINT64_MAX);
    out->encoded = cursor_take(&value, value.left);
    return out->path || fail_memory(err);
}

static bool offer_to_links(void *context, const struct sorter_record *record, struct error *err)
{
    struct members *members = context;
    struct sorted_member member;

    return unpack(members, record, &member, err) &&
           (member.encoded.length == 0 ||
            hard_links_offer(&members->links, member.sequence, member.path, member.encoded, err));
}

static bool resolve_links(struct members *members, struct error *err)
{
    return hard_links_end_adding(&members->links, err) &&
           (members->links.member_count == 0 ||
            sorter_visit(members->sorter, offer_to_links, members, err)) &&
           hard_links_resolve(&members->links, err);
}

/* Each member is held back until the next shows whether it is replaced, or has children. */
struct assembly {
    struct members *members;
    struct path_tree tree;
    member_fate_receiver *report;
    void *context;
    const char *held_path; /* NULL before the first */
    struct buffer held_path_bytes;
    struct owned_entry held;
};

static bool place_held(struct assembly *assembly, const char *next_path, struct error *err)
{
    const char *path = assembly->held_path;
    const struct entry *entry = &assembly->held.entry;

    if (next_path && strcmp(path, next_path) == 0)
        return entry->type == ENTRY_DIRECTORY ||
               assembly->report(assembly->context, path, MEMBER_REPLACED, err);
    if (hard_links_find(&assembly->members->links, path, &entry) && !entry)
        return assembly->report(assembly->context, path, MEMBER_WITHOUT_TARGET, err);
    if (entry->type != ENTRY_DIRECTORY && next_path && path_is_below(next_path, path, strlen(path)))
        return assembly->report(assembly->context, path, MEMBER_HAS_CHILDREN, err);
    return path_tree_add(&assembly->tree, path, entry, err);
}

static bool assemble_one(void *context, const struct sorter_record *record, struct error *err)
{
    struct assembly *assembly = context;
    struct sorted_member member;

    if (!unpack(assembly->members, record, &member, err) ||
        (assembly->held_path && !place_held(assembly, member.path, err)))
        return false;
    buffer_reset(&assembly->held_path_bytes);
    buffer_put_text(&assembly->held_path_bytes, member.path);
    assembly->held_path = buffer_text(&assembly->held_path_bytes);
    if (!assembly->held_path)
        return fail_memory(err);
    assembly->held.entry = (struct entry){0};
    return member.encoded.length == 0 || entry_decode(member.encoded, &assembly->held, err);
}

bool members_store_tree(struct members *members, struct content_sink *sink,
                        member_fate_receiver *report, void *context, struct snapshot *snapshot,
                        struct error *err)
{
    struct assembly assembly = {
        .members = members,
        .tree = {.sink = sink},
        .report = report,
        .context = context,
    };
    bool ok = members->count == 0 || (resolve_links(members, err) &&
                                      sorter_visit(members->sorter, assemble_one, &assembly, err) &&
                                      place_held(&assembly, NULL, err));

    if (ok && assembly.tree.depth == 0)
        ok = fail(err, ERROR_ABSENT, "the archive holds nothing to import");
    ok = ok && path_tree_finish(&assembly.tree, &snapshot->tree, err);
    snapshot->counts.directories = assembly.tree.directories;
    path_tree_free(&assembly.tree);
    buffer_free(&assembly.held_path_bytes);
    owned_entry_free(&assembly.held);
    return ok;
}

void members_free(struct members *members)
{
    sorter_free(members->sorter);
    hard_links_free(&members->links);
    buffer_free(&members->key);
    buffer_free(&members->value);
}
