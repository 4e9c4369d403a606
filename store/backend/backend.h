/*
 * Where a repository's objects are kept: a directory, an SFTP account or an S3 bucket. An object's
 * path is "name" or "folder/name", in lower-case letters, digits, '.' and '-'. Any thread may call
 * any operation, also at once. An object that does not exist gives ERROR_ABSENT, and nothing else
 * does: a doubt is ERROR_IO.
 */
#ifndef STORE_BACKEND_BACKEND_H
#define STORE_BACKEND_BACKEND_H

#include "base/buffer.h"
#include "store/backend/throttle.h"

struct backend_options {
    uint64_t upload_limit; /* bytes a second; 0 for none */
    uint64_t download_limit;
    const struct observer *observer; /* outlives the back end */
};

struct backend_object {
    char *name; /* without the folder; a foreign file's may be anything */
    uint64_t size;
    int64_t modified; /* seconds since 1970, by the storage's clock */
};

/* Starts zeroed. */
struct backend_listing {
    struct backend_object *objects;
    size_t count;
    size_t capacity;
};

struct backend;

struct backend_operations {
    /* Makes the directory or bucket, and the folders, where they are missing. */
    bool (*prepare)(struct backend *backend, const char *const *folders, size_t count,
                    struct error *err);
    /* Durable on success. The object is whole or as it was, and replaces one of that path. */
    bool (*put)(struct backend *backend, const char *path, struct span content, struct error *err);
    /* Replaces `out` with up to `length` bytes from `offset`: fewer only at the object's end. */
    bool (*get)(struct backend *backend, const char *path, uint64_t offset, size_t length,
                struct buffer *out, struct error *err);
    /* Adds all the objects in a folder ("" for the top), or fails. A missing folder has none. */
    bool (*list)(struct backend *backend, const char *folder, struct backend_listing *out,
                 struct error *err);
    /* Durable on success. Removing what is absent succeeds. */
    bool (*remove)(struct backend *backend, const char *path, struct error *err);
    /* Gives an object a path in another folder, which exists. NULL where that takes a copy. */
    bool (*rename)(struct backend *backend, const char *from, const char *to, struct error *err);
    void (*free)(struct backend *backend);
    /*
     * Makes durable what a folder lists, since another process may have died halfway through a
     * put. NULL where an object is durable before it is listed.
     */
    bool (*settle)(struct backend *backend, const char *folder, struct error *err);
};

/* The first member of each back end's own structure. */
struct backend {
    const struct backend_operations *operations;
    char *location;        /* canonical, and free of secrets: for messages and for local state */
    const char *directory; /* the repository's directory if it is local, else NULL */
    unsigned parallelism;  /* requests in flight that it takes to keep the storage busy */
    bool is_redundant;     /* the storage mends its own bit rot, so parity is off by default */
    bool is_object_store;  /* no host can be using it as a local directory */
    /* For a directory, whose limits apply to whole requests. The others pace their own packets. */
    struct throttle upload;
    struct throttle download;
    const struct observer *observer;
};

/* Objects in the making end in this. A crash can leave them behind, and prune removes them. */
#define BACKEND_TEMPORARY_SUFFIX ".tmp"

void backend_free(struct backend *backend);

bool backend_prepare(struct backend *backend, const char *const *folders, size_t count,
                     struct error *err);
bool backend_put(struct backend *backend, const char *path, struct span content, struct error *err);
bool backend_get(struct backend *backend, const char *path, uint64_t offset, size_t length,
                 struct buffer *out, struct error *err);
bool backend_list(struct backend *backend, const char *folder, struct backend_listing *out,
                  struct error *err);
bool backend_remove(struct backend *backend, const char *path, struct error *err);
bool backend_settle(struct backend *backend, const char *folder, struct error *err);

/*
 * Makes an object durable at `to`, in another folder, which exists. It may also stay at `from`, for
 * the caller to remove. A rename, where there is one, keeps even sectors that cannot be read today.
 * What is absent needs no keeping, so that succeeds. A copy takes at most `max_size` bytes.
 */
bool backend_keep_as(struct backend *backend, const char *from, const char *to, size_t max_size,
                     struct error *err);

bool backend_listing_add(struct backend_listing *listing, const char *name, uint64_t size,
                         int64_t modified, struct error *err);
void backend_listing_truncate(struct backend_listing *listing, size_t count);
void backend_listing_free(struct backend_listing *listing);

/* For the back ends themselves. */

/* Writes a new name for `path` in the making. */
bool backend_temporary_path(const char *path, char *out, size_t size, struct error *err);

/* Fails as `cause` did, saying what could not be done to which object, folder or ("") repository.
 */
bool backend_fail(const struct backend *backend, const char *verb, const char *path,
                  const struct error *cause, struct error *err);

#endif
