#include "src/restore/links.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "src/restore/metadata.h"

enum {
    FIRST_BUCKETS = 256
};

/* Begins each record in a table. */
struct record {
    struct record *next;
    uint8_t key[LINK_GROUP_SIZE];
};

struct table {
    struct record **buckets;
    size_t bucket_count;
    size_t count;
};

struct link_group {
    struct record record;
    const char *directory_path;
    uint32_t flags;
    uint8_t state;
    bool is_kept;
    char name[];
};

struct kept_inode {
    struct record record;
    struct link_group *group;
};

struct replaced_inode {
    struct record record;
    uint64_t names_left;
    char path[]; /* of the first name that was replaced */
};

struct links {
    struct table groups;
    struct table kept_inodes;
    struct table replaced_inodes;
    struct strings directory_paths;
    pthread_mutex_t mutex; /* guards each group's state */
    pthread_cond_t settled;
};

static struct record **bucket_of(const struct table *table, const uint8_t *key)
{
    const uint64_t mixed = (load_u64(key) ^ load_u64(key + 8)) * UINT64_C(0x9e3779b97f4a7c15);

    return &table->buckets[(mixed >> 32) % table->bucket_count];
}

static void *table_find(const struct table *table, const uint8_t *key)
{
    struct record *record = table->count ? *bucket_of(table, key) : NULL;

    while (record && memcmp(record->key, key, LINK_GROUP_SIZE) != 0)
        record = record->next;
    return record;
}

static void table_insert(struct table *table, struct record *record)
{
    struct record **bucket = bucket_of(table, record->key);

    record->next = *bucket;
    *bucket = record;
    table->count++;
}

static bool table_grow(struct table *table)
{
    struct table grown = {.bucket_count = MAX(2 * table->bucket_count, FIRST_BUCKETS)};

    grown.buckets = calloc(grown.bucket_count, sizeof(struct record *));
    if (!grown.buckets)
        return false;
    for (size_t i = 0; i < table->bucket_count; i++) {
        for (struct record *record = table->buckets[i], *next; record; record = next) {
            next = record->next;
            table_insert(&grown, record);
        }
    }
    free(table->buckets);
    *table = grown;
    return true;
}

/* A zeroed record of `size` bytes, or NULL. */
static void *table_add(struct table *table, const uint8_t *key, size_t size)
{
    if (table->count >= 2 * table->bucket_count && !table_grow(table))
        return NULL;
    struct record *record = calloc(1, size);
    if (record) {
        memcpy(record->key, key, LINK_GROUP_SIZE);
        table_insert(table, record);
    }
    return record;
}

static void table_free(struct table *table)
{
    for (size_t i = 0; i < table->bucket_count; i++) {
        for (struct record *record = table->buckets[i], *next; record; record = next) {
            next = record->next;
            free(record);
        }
    }
    free(table->buckets);
}

bool links_new(struct links **out, struct error *err)
{
    *out = malloc(sizeof **out);
    if (!*out)
        return fail_memory(err);
    **out = (struct links){.mutex = PTHREAD_MUTEX_INITIALIZER, .settled = PTHREAD_COND_INITIALIZER};
    return true;
}

void links_free(struct links *links)
{
    if (!links)
        return;
    table_free(&links->groups);
    table_free(&links->kept_inodes);
    table_free(&links->replaced_inodes);
    strings_free(&links->directory_paths);
    free(links);
}

struct link_group *links_find(const struct links *links, const struct entry *entry)
{
    return entry->is_linked ? table_find(&links->groups, entry->link_group) : NULL;
}

static void key_of_inode(const struct stat *inode, uint8_t key[LINK_GROUP_SIZE])
{
    store_u64(key, inode->st_ino);
    store_u64(key + 8, inode->st_dev);
}

struct link_group *links_find_keeper(const struct links *links, const struct stat *inode)
{
    uint8_t key[LINK_GROUP_SIZE];

    key_of_inode(inode, key);
    const struct kept_inode *kept = table_find(&links->kept_inodes, key);
    return kept ? kept->group : NULL;
}

static bool remember_directory(struct links *links, struct directory *directory, struct error *err)
{
    if (directory->link_path)
        return true;
    char *path = location_path(&directory->location);
    const bool ok = path ? strings_add(&links->directory_paths, path, err) : fail_memory(err);
    if (ok)
        directory->link_path = links->directory_paths.items[links->directory_paths.count - 1];
    free(path);
    return ok;
}

static bool keep_inode(struct links *links, struct link_group *group, const struct stat *inode,
                       struct error *err)
{
    uint8_t key[LINK_GROUP_SIZE];

    key_of_inode(inode, key);
    struct kept_inode *kept = table_add(&links->kept_inodes, key, sizeof *kept);
    if (!kept)
        return fail_memory(err);
    kept->group = group;
    group->state = LINK_READY;
    group->is_kept = true;
    return true;
}

bool links_add(struct links *links, const struct entry *entry, struct directory *directory,
               const struct stat *kept, struct link_group **out, struct error *err)
{
    const size_t name_size = strlen(entry->name) + 1;

    if (!remember_directory(links, directory, err))
        return false;
    struct link_group *group =
        table_add(&links->groups, entry->link_group, sizeof *group + name_size);
    if (!group)
        return fail_memory(err);
    group->directory_path = directory->link_path;
    group->flags = entry->type == ENTRY_FILE ? entry->flags : 0;
    memcpy(group->name, entry->name, name_size);
    *out = group;
    return !kept || keep_inode(links, group, kept, err);
}

bool links_is_made_anew(const struct link_group *group)
{
    return !group->is_kept;
}

bool links_any_made_anew(const struct links *links)
{
    return links->groups.count > links->kept_inodes.count;
}

/* The count of links falls as the writers go on, so only the first one that was seen is true. */
bool links_note_replaced(struct links *links, const struct stat *inode, const char *path,
                         struct error *err)
{
    uint8_t key[LINK_GROUP_SIZE];

    key_of_inode(inode, key);
    struct replaced_inode *replaced = table_find(&links->replaced_inodes, key);
    if (!replaced && inode->st_nlink > 1 && !S_ISDIR(inode->st_mode)) {
        const size_t path_size = strlen(path) + 1;
        replaced = table_add(&links->replaced_inodes, key, sizeof *replaced + path_size);
        if (!replaced)
            return fail_memory(err);
        replaced->names_left = inode->st_nlink;
        memcpy(replaced->path, path, path_size);
    }
    if (replaced && replaced->names_left > 0)
        replaced->names_left--;
    return true;
}

void links_report_parted(const struct links *links, struct report *report)
{
    const struct location target = {NULL, "."};

    for (size_t i = 0; i < links->replaced_inodes.bucket_count; i++) {
        for (const struct record *at = links->replaced_inodes.buckets[i]; at; at = at->next) {
            const struct replaced_inode *replaced = (const struct replaced_inode *)at;
            if (replaced->names_left > 0)
                report_shortfall(report, SHORTFALL_PARTED,
                                 &(struct location){&target, replaced->path}, 0);
        }
    }
}

void links_settle(struct links *links, struct link_group *group, enum link_state state)
{
    pthread_mutex_lock(&links->mutex);
    group->state = (uint8_t)state;
    pthread_cond_broadcast(&links->settled);
    pthread_mutex_unlock(&links->mutex);
}

enum link_state links_await(struct links *links, const struct link_group *group)
{
    pthread_mutex_lock(&links->mutex);
    while (group->state == LINK_PENDING)
        pthread_cond_wait(&links->settled, &links->mutex);
    const enum link_state state = group->state;
    pthread_mutex_unlock(&links->mutex);
    return state;
}

/* The directory may be finished by now, and so is found by its path. */
static int open_directory_of(const struct link_group *group, int target_fd)
{
    char *path = strdup(group->directory_path);
    char *rest = path;
    int fd = -1;

    for (int from_fd = target_fd; rest && from_fd >= 0; from_fd = fd) {
        const int next_fd =
            openat(from_fd, strsep(&rest, "/"), O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
        file_release(&fd);
        fd = next_fd;
    }
    free(path);
    return fd;
}

static int open_first_name(const struct link_group *group, int target_fd)
{
    int directory_fd = open_directory_of(group, target_fd);
    const int fd = directory_fd < 0 ? -1 : inode_open_file(directory_fd, group->name);

    file_release(&directory_fd);
    return fd;
}

/* A first name that was kept has its flags already. links_apply_flags will put them back. */
static void unlock_first_name(const struct link_group *group, int target_fd)
{
    int fd = open_first_name(group, target_fd);

    if (inode_flags(fd) & LOCKING_FLAGS)
        (void)inode_set_flags(fd, group->flags & ~LOCKING_FLAGS);
    file_release(&fd);
}

bool links_make(const struct link_group *group, int target_fd, int parent_fd, const char *name)
{
    if (group->flags & LOCKING_FLAGS)
        unlock_first_name(group, target_fd);
    int directory_fd = open_directory_of(group, target_fd);
    const bool ok = directory_fd >= 0 && linkat(directory_fd, group->name, parent_fd, name, 0) == 0;
    file_release(&directory_fd);
    return ok;
}

void links_apply_flags(const struct links *links, int target_fd, struct report *report)
{
    const struct location target = {NULL, "."};

    for (size_t i = 0; i < links->groups.bucket_count; i++) {
        for (const struct record *at = links->groups.buckets[i]; at; at = at->next) {
            const struct link_group *group = (const struct link_group *)at;
            if (!group->flags || group->state != LINK_READY)
                continue;
            const struct location directory = {&target, group->directory_path};
            int fd = open_first_name(group, target_fd);
            metadata_apply_flags(fd, group->flags, &(struct location){&directory, group->name},
                                 report);
            file_release(&fd);
        }
    }
}
