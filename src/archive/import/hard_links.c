#include "src/archive/import/hard_links.h"

#include <stdlib.h>

#include "base/array.h"
#include "src/snapshot/path.h"

enum {
    MAX_FORWARD_LINKS = 40 /* in a row; it ends loops */
};

struct link_member {
    uint64_t sequence;
    char *path;
    char *target; /* NULL unless it is a link */
    struct owned_entry owned;
    size_t name_count;
};

struct link_name {
    const char *path;
    struct link_member *holder; /* a link only while its target is still to come */
};

static struct link_member *add_member(struct hard_links *links, uint64_t sequence, const char *path,
                                      struct error *err)
{
    if (!array_reserve(&links->members, &links->member_capacity, links->member_count + 1,
                       sizeof *links->members, err))
        return NULL;

    struct link_member *member = &links->members[links->member_count++];
    *member = (struct link_member){.sequence = sequence, .path = strdup(path)};
    return member->path || fail_memory(err) ? member : NULL;
}

bool hard_links_add(struct hard_links *links, uint64_t sequence, const char *path,
                    const char *target, const struct content *content, struct error *err)
{
    struct link_member *link = add_member(links, sequence, path, err);

    if (!link)
        return false;
    link->owned.entry.content = *content;
    link->target = strdup(target);
    return link->target || fail_memory(err);
}

static int compare_names(const void *left, const void *right)
{
    return walk_order_compare(((const struct link_name *)left)->path,
                              ((const struct link_name *)right)->path);
}

bool hard_links_end_adding(struct hard_links *links, struct error *err)
{
    const size_t count = 2 * links->member_count;
    struct link_name *names = links->names = calloc(count + 1, sizeof *names);

    if (!names)
        return fail_memory(err);
    for (size_t i = 0; i < links->member_count; i++) {
        names[2 * i].path = links->members[i].path;
        names[2 * i + 1].path = links->members[i].target;
    }
    array_sort(names, count, sizeof *names, compare_names);
    for (size_t i = 0; i < count; i++)
        if (i == 0 || compare_names(&names[links->name_count - 1], &names[i]) != 0)
            names[links->name_count++] = names[i];
    return true;
}

static struct link_name *find_name(const struct hard_links *links, const char *path)
{
    const struct link_name key = {.path = path};

    return bsearch(&key, links->names, links->name_count, sizeof key, compare_names);
}

bool hard_links_offer(struct hard_links *links, uint64_t sequence, const char *path,
                      struct span encoded, struct error *err)
{
    if (!find_name(links, path))
        return true;

    struct link_member *member = add_member(links, sequence, path, err);
    return member && entry_decode(encoded, &member->owned, err);
}

static int compare_sequence(const void *left, const void *right)
{
    return COMPARE(((const struct link_member *)left)->sequence,
                   ((const struct link_member *)right)->sequence);
}

/* What the link's target is now. NULL if there is none, or if that is a directory. */
static struct link_member *follow(const struct hard_links *links, const struct link_member *link)
{
    struct link_member *holder = find_name(links, link->target)->holder;

    for (unsigned i = 0; holder && holder->target && i < MAX_FORWARD_LINKS; i++)
        holder = find_name(links, holder->target)->holder;
    if (!holder || holder->target || holder->owned.entry.type == ENTRY_DIRECTORY)
        return NULL;
    if (link->owned.entry.content.size > 0 && holder->owned.entry.type == ENTRY_FILE)
        holder->owned.entry.content = link->owned.entry.content;
    return holder;
}

static bool count_name(const struct link_name *name, struct error *err)
{
    struct entry *entry = &name->holder->owned.entry;

    entry->is_linked = ++name->holder->name_count > 1;
    return entry->is_linked || entry_link_group(name->path, entry->link_group, err);
}

bool hard_links_resolve(struct hard_links *links, struct error *err)
{
    array_sort(links->members, links->member_count, sizeof *links->members, compare_sequence);
    for (size_t i = 0; i < links->member_count; i++) {
        struct link_member *member = &links->members[i];
        struct link_member *target = member->target ? follow(links, member) : NULL;

        find_name(links, member->path)->holder = target ? target : member;
    }
    for (size_t i = 0; i < links->name_count; i++) {
        struct link_name *name = &links->names[i];

        if (name->holder && name->holder->target)
            name->holder = follow(links, name->holder);
        if (name->holder && !count_name(name, err))
            return false;
    }
    return true;
}

bool hard_links_find(const struct hard_links *links, const char *path, const struct entry **entry)
{
    const struct link_name *name = find_name(links, path);

    if (name)
        *entry = name->holder ? &name->holder->owned.entry : NULL;
    return name != NULL;
}

void hard_links_free(struct hard_links *links)
{
    for (size_t i = 0; i < links->member_count; i++) {
        free(links->members[i].path);
        free(links->members[i].target);
        owned_entry_free(&links->members[i].owned);
    }
    free(links->members);
    free(links->names);
    *links = (struct hard_links){0};
}
