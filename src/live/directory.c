#include "src/live/directory.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/openat2.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/array.h"
#include "base/file.h"

enum {
    OPEN_FLAGS = O_PATH | O_DIRECTORY | O_CLOEXEC,
    /* Several groups of threads, and the store, share the limit. */
    DESCRIPTORS_PER_THREAD = 8 * DIRECTORY_CACHE_SIZE,
};

static struct live_directory *directory_new(const char *name)
{
    const size_t size = strlen(name) + 1;
    struct live_directory *directory = calloc(1, sizeof *directory + size);

    if (directory) {
        atomic_init(&directory->references, 1);
        directory->fd = -1;
        memcpy(directory->name, name, size);
    }
    return directory;
}

struct live_directory *live_directory_root(int fd)
{
    struct live_directory *root = directory_new("");

    if (root)
        root->fd = fd;
    else
        file_release(&fd);
    return root;
}

struct live_directory *live_directory_child(struct live_directory *parent, const char *name,
                                            bool follow)
{
    struct live_directory *child = directory_new(name);

    if (child) {
        child->parent = live_directory_hold(parent);
        child->depth = parent->depth + 1;
        child->path_length = parent->path_length + (parent->parent ? 1 : 0) + strlen(name);
        child->follow = follow;
    }
    return child;
}

struct live_directory *live_directory_hold(struct live_directory *directory)
{
    if (directory)
        atomic_fetch_add(&directory->references, 1);
    return directory;
}

void live_directory_release(struct live_directory *directory)
{
    while (directory && atomic_fetch_sub(&directory->references, 1) == 1) {
        struct live_directory *parent = directory->parent;
        file_release(&directory->fd);
        free(directory);
        directory = parent;
    }
}

static int cached_fd(const struct directory_cache *cache, const struct live_directory *directory)
{
    const size_t slot = directory->depth % DIRECTORY_CACHE_SIZE;

    return cache->slots[slot].directory == directory ? cache->slots[slot].fd : directory->fd;
}

static int open_step(int fd, const struct live_directory *step)
{
    return openat(fd, step->name, OPEN_FLAGS | (step->follow ? 0 : O_NOFOLLOW));
}

/* Takes as many steps as one call can, and says how many. */
static int open_steps(int fd, const struct live_directory *const *steps, size_t count,
                      size_t *taken)
{
    const struct open_how how = {.flags = OPEN_FLAGS, .resolve = RESOLVE_NO_SYMLINKS};
    char path[PATH_MAX];
    char *end = path;

    for (*taken = 0; *taken < count && !steps[*taken]->follow; ++*taken) {
        if (strlen(steps[*taken]->name) + 2 > (size_t)(path + sizeof path - end))
            break;
        end = stpcpy(stpcpy(end, steps[*taken]->name), "/");
    }
    if (*taken > 1) {
        const int opened = (int)syscall(SYS_openat2, fd, path, &how, sizeof how);
        /* Old kernels lack the call, and some containers forbid it. */
        if (opened >= 0 || (errno != ENOSYS && errno != EPERM))
            return opened;
    }
    *taken = 1;
    return open_step(fd, steps[0]);
}

static int open_descendant(int top_fd, const struct live_directory *directory, size_t count)
{
    const struct live_directory **steps = calloc(count, sizeof(const struct live_directory *));
    int fd = -1;

    if (!steps)
        return -1;
    for (size_t i = count; i-- > 0; directory = directory->parent)
        steps[i] = directory;
    for (size_t done = 0, taken = 0; done < count && (done == 0 || fd >= 0); done += taken) {
        const int next = open_steps(done ? fd : top_fd, steps + done, count - done, &taken);
        file_release(&fd);
        fd = next;
    }
    free((void *)steps);
    return fd;
}

int directory_cache_open(struct directory_cache *cache, struct live_directory *directory)
{
    const struct live_directory *top = directory;
    int top_fd;

    while ((top_fd = cached_fd(cache, top)) < 0)
        top = top->parent;
    if (top == directory)
        return top_fd;

    const int fd = open_descendant(top_fd, directory, directory->depth - top->depth);
    if (fd >= 0)
        directory_cache_adopt(cache, directory, fd);
    else if (errno == ELOOP || errno == ENOTDIR)
        errno = ENOENT; /* something else has taken the directory's place */
    return fd;
}

static void empty_slot(struct directory_cache *cache, size_t slot)
{
    if (cache->slots[slot].directory)
        file_release(&cache->slots[slot].fd);
    live_directory_release(cache->slots[slot].directory);
    cache->slots[slot].directory = NULL;
}

void directory_cache_adopt(struct directory_cache *cache, struct live_directory *directory, int fd)
{
    const size_t slot = directory->depth % DIRECTORY_CACHE_SIZE;

    empty_slot(cache, slot);
    cache->slots[slot].directory = live_directory_hold(directory);
    cache->slots[slot].fd = fd;
}

void directory_cache_free(struct directory_cache *cache)
{
    for (size_t slot = 0; slot < DIRECTORY_CACHE_SIZE; slot++)
        empty_slot(cache, slot);
}

unsigned directory_cache_limit_threads(unsigned wanted)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return wanted;
    return (unsigned)MIN(wanted, MAX(1, limit.rlim_cur / DESCRIPTORS_PER_THREAD));
}
