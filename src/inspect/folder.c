#include "src/inspect/folder.h"

#include <stdlib.h>

#include "base/file.h"
#include "src/snapshot/tree.h"

enum {
    ENTRIES_A_STEP = 4096
};

struct folder {
    struct store_reader *reader;
    struct diff_gaps *gaps;
    struct folder *parent;
    const struct lifeline *directory;
    struct lifeline *root; /* `directory`, if there is no parent to own it */
    char *path;
    struct lifeline **names;
    size_t sorted_count; /* those after them are new in the listing at hand */
    size_t count;
    size_t capacity;
    bool is_complete;

    const struct stretch *era; /* of the directory; the next listing is its or an older one's */
    uint32_t unread;           /* how many of the oldest snapshots are still to read */
    struct tree_reader *listing;
    uint32_t first; /* the snapshots that have that listing */
    uint32_t last;
    size_t merged; /* the sorted names that it has passed */
};

int stretch_compare(const struct stretch *left, const struct stretch *right)
{
    if (left->type != right->type)
        return COMPARE(left->type, right->type);
    return left->type == ENTRY_SYMLINK ? strcmp(left->target, right->target)
                                       : content_compare(&left->content, &right->content);
}

/* Borrows the target. */
static struct stretch stretch_of(const struct entry *entry, uint32_t first, uint32_t last)
{
    return (struct stretch){
        .content = entry->content,
        .target = entry->type == ENTRY_SYMLINK ? (char *)entry->target : NULL,
        .bytes = entry->type == ENTRY_DIRECTORY ? entry->total_bytes : entry->content.size,
        .mtime = entry->mtime.seconds,
        .first = first,
        .last = last,
        .type = entry->type,
    };
}

static bool stretch_copy(const struct stretch *stretch, struct stretch *out)
{
    *out = *stretch;
    out->target = stretch->target ? strdup(stretch->target) : NULL;
    return out->target || !stretch->target;
}

static bool lifeline_new(const char *name, const struct stretch *stretch, struct lifeline **out,
                         struct error *err)
{
    const size_t name_size = strlen(name) + 1;
    struct lifeline *lifeline = malloc(sizeof *lifeline + name_size);

    if (!lifeline || !stretch_copy(stretch, &lifeline->newest)) {
        free(lifeline);
        return fail_memory(err);
    }
    lifeline->oldest = &lifeline->newest;
    memcpy(lifeline->name, name, name_size);
    *out = lifeline;
    return true;
}

static bool lifeline_extend(struct lifeline *lifeline, const struct stretch *stretch,
                            struct error *err)
{
    struct stretch *oldest = lifeline->oldest;

    if (oldest->first == stretch->last + 1 && stretch_compare(oldest, stretch) == 0) {
        oldest->first = stretch->first;
        return true;
    }
    struct stretch *older = malloc(sizeof *older);
    if (!older || !stretch_copy(stretch, older)) {
        free(older);
        return fail_memory(err);
    }
    lifeline->oldest = oldest->older = older;
    return true;
}

static void lifeline_free(struct lifeline *lifeline)
{
    if (!lifeline)
        return;
    for (struct stretch *each = lifeline->newest.older, *older; each; each = older) {
        older = each->older;
        free(each->target);
        free(each);
    }
    free(lifeline->newest.target);
    free(lifeline);
}

static int compare_content_then_age(const void *left_item, const void *right_item)
{
    const struct stretch *left = ((const struct past_version *)left_item)->newest;
    const struct stretch *right = ((const struct past_version *)right_item)->newest;
    const int order = stretch_compare(left, right);

    return order ? order : COMPARE(right->last, left->last);
}

static int compare_age(const void *left, const void *right)
{
    return COMPARE(((const struct past_version *)right)->newest->last,
                   ((const struct past_version *)left)->newest->last);
}

bool lifeline_versions(const struct lifeline *lifeline, struct past_version **out, size_t *count,
                       struct error *err)
{
    struct past_version *all = NULL;
    size_t stretches = 0;
    size_t capacity = 0;

    for (const struct stretch *each = &lifeline->newest; each; each = each->older) {
        if (!array_reserve(&all, &capacity, stretches + 1, sizeof *all, err)) {
            free(all);
            return false;
        }
        all[stretches++] = (struct past_version){each, each->first, each->last - each->first + 1};
    }
    array_sort(all, stretches, sizeof *all, compare_content_then_age);
    *count = 1;
    for (size_t i = 1; i < stretches; i++) {
        struct past_version *version = &all[*count - 1];
        if (stretch_compare(version->newest, all[i].newest) != 0) {
            all[(*count)++] = all[i];
            continue;
        }
        version->first = all[i].first;
        version->snapshot_count += all[i].snapshot_count;
    }
    array_sort(all, *count, sizeof *all, compare_age);
    *out = all;
    return true;
}

static bool take_entry(struct folder *folder, const struct entry *entry, struct error *err)
{
    const struct stretch stretch = stretch_of(entry, folder->first, folder->last);
    int order = 1;

    while (folder->merged < folder->sorted_count &&
           (order = strcmp(folder->names[folder->merged]->name, entry->name)) < 0)
        folder->merged++;
    if (order == 0)
        return lifeline_extend(folder->names[folder->merged++], &stretch, err);
    if (!array_reserve((void *)&folder->names, &folder->capacity, folder->count + 1,
                       sizeof(struct lifeline *), err) ||
        !lifeline_new(entry->name, &stretch, &folder->names[folder->count], err))
        return false;
    /* One that goes at the end needs no merging, so the first listing shows as it is read. */
    if (folder->merged == folder->count)
        folder->merged = folder->sorted_count = folder->count + 1;
    folder->count++;
    return true;
}

static bool merge_new_names(struct folder *folder, struct error *err)
{
    struct lifeline **names = folder->names;
    size_t old = folder->sorted_count;
    size_t added = folder->count - old;

    if (added == 0)
        return true;
    struct lifeline **fresh = (struct lifeline **)malloc(added * sizeof(struct lifeline *));
    if (!fresh)
        return fail_memory(err);
    memcpy((void *)fresh, (void *)(names + old), added * sizeof(struct lifeline *));
    for (size_t at = folder->count; added > 0;)
        names[--at] = old > 0 && strcmp(names[old - 1]->name, fresh[added - 1]->name) > 0
                          ? names[--old]
                          : fresh[--added];
    free((void *)fresh);
    folder->sorted_count = folder->count;
    return true;
}

static bool read_listing(struct folder *folder, struct error *err)
{
    const struct entry *entry = NULL;
    struct error cause = {0};

    for (unsigned i = 0; i < ENTRIES_A_STEP; i++) {
        if (!tree_reader_next(folder->listing, &entry, &cause)) {
            if (cause.code != ERROR_DAMAGED)
                return fail_with(err, &cause);
            diff_note_damage(folder->reader, folder->path, &cause, folder->gaps);
            entry = NULL;
        }
        if (!entry)
            break;
        if (!take_entry(folder, entry, err))
            return false;
    }
    if (entry)
        return true;
    tree_reader_free(folder->listing);
    folder->listing = NULL;
    return merge_new_names(folder, err);
}

static bool open_listing(struct folder *folder, struct error *err)
{
    while (folder->era &&
           (folder->era->type != ENTRY_DIRECTORY || folder->era->first >= folder->unread))
        folder->era = folder->era->older;
    folder->is_complete = !folder->era;
    if (folder->is_complete)
        return true;
    if (!tree_reader_new(folder->reader, &folder->era->content, false, &folder->listing, err))
        return false;
    folder->last = MIN(folder->era->last, folder->unread - 1);
    folder->first = folder->unread = folder->era->first;
    folder->merged = 0;
    return true;
}

/* The newest listing is known at once. Which others there are is for the parent to find out. */
static bool awaits_parent(const struct folder *folder)
{
    const bool has_begun =
        folder->unread != UINT32_MAX || folder->directory->newest.type != ENTRY_DIRECTORY;

    return !folder->listing && has_begun && folder->parent && !folder->parent->is_complete;
}

bool folder_read(struct folder *folder, struct error *err)
{
    while (awaits_parent(folder))
        folder = folder->parent;
    return folder->listing ? read_listing(folder, err) : open_listing(folder, err);
}

bool folder_is_complete(const struct folder *folder)
{
    return folder->is_complete;
}

const char *folder_path(const struct folder *folder)
{
    return folder->path;
}

const struct lifeline *const *folder_names(const struct folder *folder, size_t *count)
{
    *count = folder->sorted_count;
    return (const struct lifeline *const *)folder->names;
}

static int compare_name(const void *name, const void *item)
{
    return strcmp(name, (*(const struct lifeline *const *)item)->name);
}

const struct lifeline *folder_find(const struct folder *folder, const char *name)
{
    const void *found = folder->sorted_count == 0
                            ? NULL
                            : bsearch(name, (const void *)folder->names, folder->sorted_count,
                                      sizeof(struct lifeline *), compare_name);

    return found ? *(const struct lifeline *const *)found : NULL;
}

/* Takes what `draft` owns, also if it fails. */
static bool folder_new(const struct folder *draft, struct folder **out, struct error *err)
{
    *out = draft->path ? malloc(sizeof **out) : NULL;
    if (!*out) {
        free(draft->path);
        lifeline_free(draft->root);
        return fail_memory(err);
    }
    **out = *draft;
    (*out)->era = &draft->directory->newest;
    (*out)->unread = UINT32_MAX;
    return true;
}

bool folder_open_root(struct store_reader *reader, const struct series *series,
                      struct diff_gaps *gaps, struct folder **out, struct error *err)
{
    struct lifeline *root = NULL;

    for (uint32_t i = (uint32_t)series->count; i-- > 0;) {
        const struct stretch stretch = stretch_of(&series->snapshots[i]->tree.entry, i, i);
        if (root ? !lifeline_extend(root, &stretch, err)
                 : !lifeline_new("", &stretch, &root, err)) {
            lifeline_free(root);
            return false;
        }
    }
    const struct folder draft = {
        .reader = reader, .gaps = gaps, .directory = root, .root = root, .path = strdup("")};
    return folder_new(&draft, out, err);
}

bool folder_open(struct folder *parent, const struct lifeline *directory, struct folder **out,
                 struct error *err)
{
    const struct folder draft = {
        .reader = parent->reader,
        .gaps = parent->gaps,
        .parent = parent,
        .directory = directory,
        .path = folder_path_of(parent, directory),
    };

    return folder_new(&draft, out, err);
}

char *folder_path_of(const struct folder *folder, const struct lifeline *lifeline)
{
    return *folder->path ? path_join(folder->path, lifeline->name) : strdup(lifeline->name);
}

void folder_free(struct folder *folder)
{
    if (!folder)
        return;
    for (size_t i = 0; i < folder->count; i++)
        lifeline_free(folder->names[i]);
    free((void *)folder->names);
    lifeline_free(folder->root);
    tree_reader_free(folder->listing);
    free(folder->path);
    free(folder);
}
