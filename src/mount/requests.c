/*
 * Nothing in a snapshot ever changes, so the kernel may keep every answer for good, and opening
 * needs no request at all. A reply that fails was for a request that has been given up.
 */
#include "src/mount/mount.h"

#if WITH_FUSE

#include <errno.h>
#include <unistd.h>

#include "src/mount/requests.h"

enum {
    DOT_ENTRIES = 2
};

static const double cache_seconds = 365.0 * 24 * 60 * 60;

/* The kernel asks again for each page that it could not read, and one warning is enough. */
static void refuse(fuse_req_t request, const struct node *node, const struct error *cause)
{
    struct server *server = fuse_req_userdata(request);

    if (server->last_failed_id != node->id)
        observer_notice(server->observer, NOTICE_WARNING, "cannot read '%s': %s", node->name,
                        cause->message);
    server->last_failed_id = node->id;
    if (server->worst != ERROR_DAMAGED)
        server->worst = cause->code;
    (void)fuse_reply_err(request, cause->code == ERROR_NO_MEMORY ? ENOMEM : EIO);
}

/* A request, and the name that it is about. */
struct task {
    fuse_req_t request;
    struct server *server;
    const struct node *node;
    const struct entry *entry;
    struct error err;
};

/* If it fails, it has replied. */
static bool begin(struct task *task, fuse_req_t request, fuse_ino_t id)
{
    struct server *server = fuse_req_userdata(request);

    task->request = request;
    task->server = server;
    task->node = nodes_find(&server->view.nodes, id);
    task->entry = &server->subject.entry;
    error_clear(&task->err);
    buffer_reset(&server->reply);
    if (!task->node)
        (void)fuse_reply_err(request, ESTALE);
    else if (!node_entry(task->node, &server->subject, &task->err))
        refuse(request, task->node, &task->err);
    else
        return true;
    return false;
}

static void reply_with_buffer(struct task *task, bool ok)
{
    const struct buffer *reply = &task->server->reply;

    if (ok && buffer_ok(reply, &task->err))
        (void)fuse_reply_buf(task->request, (const char *)reply->data, reply->length);
    else
        refuse(task->request, task->node, &task->err);
}

static void on_init(void *context, struct fuse_conn_info *connection)
{
    struct server *server = context;

    server->kernel_opens_files = connection->capable & FUSE_CAP_NO_OPEN_SUPPORT;
    server->kernel_opens_directories = connection->capable & FUSE_CAP_NO_OPENDIR_SUPPORT;
    connection->want &= ~(unsigned)(FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_READDIRPLUS_AUTO);
    connection->want |= connection->capable & FUSE_CAP_CACHE_SYMLINKS;
    if (server->checks_permissions)
        connection->want |= connection->capable & FUSE_CAP_POSIX_ACL;
}

/* Counts a lookup. */
static bool describe_child(struct task *task, const char *name, const struct entry *child,
                           struct fuse_entry_param *out)
{
    struct view *view = &task->server->view;
    struct node *node;

    if (!nodes_look_up(&view->nodes, task->node, name, child, &node, &task->err))
        return false;
    *out = (struct fuse_entry_param){
        .ino = node->id,
        .attr = view_stat(view, child, node->inode),
        .attr_timeout = cache_seconds,
        .entry_timeout = cache_seconds,
    };
    return true;
}

static void on_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    struct fuse_entry_param answer = {.entry_timeout = cache_seconds}; /* there is none */
    const struct entry *child;
    struct task task;

    if (!begin(&task, request, parent))
        return;
    if (!view_find(&task.server->view, task.node, &task.entry->content, name, &child, &task.err) ||
        (child && !describe_child(&task, name, child, &answer)))
        refuse(request, task.node, &task.err);
    else
        (void)fuse_reply_entry(request, &answer);
}

static void on_forget(fuse_req_t request, fuse_ino_t id, uint64_t lookups)
{
    struct server *server = fuse_req_userdata(request);

    nodes_forget(&server->view.nodes, id, lookups);
    fuse_reply_none(request);
}

static void on_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    struct task task;

    (void)file;
    if (!begin(&task, request, id))
        return;

    const struct stat info = view_stat(&task.server->view, task.entry, task.node->inode);
    (void)fuse_reply_attr(request, &info, cache_seconds);
}

static void on_readlink(fuse_req_t request, fuse_ino_t id)
{
    struct task task;

    if (!begin(&task, request, id))
        return;
    if (task.entry->target)
        (void)fuse_reply_readlink(request, task.entry->target);
    else
        (void)fuse_reply_err(request, EINVAL);
}

static void reply_to_open(fuse_req_t request, bool kernel_can, struct fuse_file_info *file)
{
    file->keep_cache = true;
    if (kernel_can)
        (void)fuse_reply_err(request, ENOSYS);
    else
        (void)fuse_reply_open(request, file);
}

static void on_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    const struct server *server = fuse_req_userdata(request);

    (void)id;
    reply_to_open(request, server->kernel_opens_files, file);
}

static void on_opendir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    const struct server *server = fuse_req_userdata(request);

    (void)id;
    reply_to_open(request, server->kernel_opens_directories, file);
}

static void on_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                    struct fuse_file_info *file)
{
    struct task task;

    (void)file;
    if (!begin(&task, request, id))
        return;

    const struct content *content = &task.entry->content;
    const uint64_t start = MIN((uint64_t)offset, content->size);
    const size_t length = (size_t)MIN(size, content->size - start);
    uint8_t *room = buffer_extend(&task.server->reply, length);
    reply_with_buffer(&task, room ? content_read(task.server->view.reader, CHUNK_DATA, content,
                                                 start, room, length, &task.err)
                                  : fail_memory(&task.err));
}

static void on_lseek(fuse_req_t request, fuse_ino_t id, off_t offset, int whence,
                     struct fuse_file_info *file)
{
    struct task task;
    uint64_t found;

    (void)file;
    if (!begin(&task, request, id))
        return;

    const struct content *content = &task.entry->content;
    const bool to_hole = whence == SEEK_HOLE;
    if (!view_seek(&task.server->view, content, (uint64_t)offset, to_hole, &found, &task.err))
        refuse(request, task.node, &task.err);
    else if ((to_hole ? (uint64_t)offset : found) >= content->size)
        (void)fuse_reply_err(request, ENXIO);
    else
        (void)fuse_reply_lseek(request, (off_t)found);
}

struct listing {
    struct task task;
    size_t size_limit;
    bool with_attributes;
};

/* Writes nothing without `room`. */
static size_t put_name(const struct listing *listing, char *room, size_t size, const char *name,
                       const struct fuse_entry_param *facts, off_t next)
{
    fuse_req_t request = listing->task.request;

    return listing->with_attributes
               ? fuse_add_direntry_plus(request, room, size, name, facts, next)
               : fuse_add_direntry(request, room, size, name, &facts->attr, next);
}

/* `child` is NULL for a dot entry. */
static bool list_name(struct listing *listing, const char *name, const struct entry *child,
                      uint64_t inode, uint64_t next, bool *is_full)
{
    struct buffer *reply = &listing->task.server->reply;
    struct fuse_entry_param facts = {
        .attr = {.st_ino = inode, .st_mode = child ? entry_type_mode(child->type) : S_IFDIR},
    };
    const size_t size = put_name(listing, NULL, 0, name, &facts, 0);

    *is_full = size > listing->size_limit - reply->length;
    if (*is_full)
        return true;
    if (!buffer_reserve(reply, size, &listing->task.err) ||
        (child && listing->with_attributes && !describe_child(&listing->task, name, child, &facts)))
        return false;
    (void)put_name(listing, (char *)buffer_extend(reply, size), size, name, &facts, (off_t)next);
    return true;
}

static bool list_child(void *context, const struct entry *child, uint64_t next_position,
                       bool *is_full, struct error *err)
{
    struct listing *listing = context;

    (void)err;
    return list_name(listing, child->name, child, node_child_inode(listing->task.node, child),
                     DOT_ENTRIES + next_position, is_full);
}

/* What was listed before a failure is sent. The next request then meets the failure first. */
static void list(fuse_req_t request, fuse_ino_t id, size_t size, uint64_t offset,
                 bool with_attributes)
{
    struct listing listing = {.size_limit = size, .with_attributes = with_attributes};
    struct task *task = &listing.task;
    bool is_full = false;

    if (!begin(task, request, id))
        return;

    const struct node *node = task->node;
    const bool ok =
        (offset > 0 || list_name(&listing, ".", NULL, node->inode, 1, &is_full)) &&
        (offset > 1 || list_name(&listing, "..", NULL, node->parent_inode, 2, &is_full)) &&
        view_list(&task->server->view, node, &task->entry->content,
                  offset - MIN(offset, DOT_ENTRIES), list_child, &listing, &task->err);
    reply_with_buffer(task, ok || task->server->reply.length > 0);
}

static void on_readdir(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                       struct fuse_file_info *file)
{
    (void)file;
    list(request, id, size, (uint64_t)offset, false);
}

static void on_readdirplus(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                           struct fuse_file_info *file)
{
    (void)file;
    list(request, id, size, (uint64_t)offset, true);
}

/* A size of 0 asks how much there is. */
static void reply_within(struct task *task, size_t size)
{
    const struct buffer *reply = &task->server->reply;

    if (size == 0 && !reply->failed)
        (void)fuse_reply_xattr(task->request, reply->length);
    else if (reply->length > size)
        (void)fuse_reply_err(task->request, ERANGE);
    else
        reply_with_buffer(task, true);
}

static void on_getxattr(fuse_req_t request, fuse_ino_t id, const char *name, size_t size)
{
    struct task task;
    struct xattr xattr;

    if (!begin(&task, request, id))
        return;
    for (struct cursor in = cursor_over(task.entry->xattrs); xattrs_next(&in, &xattr);) {
        if (strcmp(xattr.name, name) == 0) {
            buffer_put(&task.server->reply, xattr.value.data, xattr.value.length);
            reply_within(&task, size);
            return;
        }
    }
    (void)fuse_reply_err(request, ENODATA);
}

static void on_listxattr(fuse_req_t request, fuse_ino_t id, size_t size)
{
    struct task task;
    struct xattr xattr;

    if (!begin(&task, request, id))
        return;
    for (struct cursor in = cursor_over(task.entry->xattrs); xattrs_next(&in, &xattr);)
        buffer_put(&task.server->reply, xattr.name, strlen(xattr.name) + 1);
    reply_within(&task, size);
}

const struct fuse_lowlevel_ops server_operations = {
    .init = on_init,
    .lookup = on_lookup,
    .forget = on_forget,
    .getattr = on_getattr,
    .readlink = on_readlink,
    .open = on_open,
    .read = on_read,
    .lseek = on_lseek,
    .opendir = on_opendir,
    .readdir = on_readdir,
    .readdirplus = on_readdirplus,
    .getxattr = on_getxattr,
    .listxattr = on_listxattr,
};

#endif
