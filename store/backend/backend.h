/*
 * Where a repository's objects are kept: a directory, an SFTP account, an S3 bucket or a remote of
 * rclone's. An object's path is "name" or "folder/name", in lower-case letters, digits, '.' and
 * '-'. Any thread may call any operation, also at once. An object that does not exist gives
 * ERROR_ABSENT, and nothing else does: a doubt is ERROR_IO.
 */
#ifndef STORE_BACKEND_BACKEND_H
#define STORE_BACKEND_BACKEND_H

#include "base/buffer.h"
#include "store/backend/throttle.h"

enum {
    BACKEND_MAX_PATH = 128 /* of an object, with any suffix and the NUL */
};

struct backend_options {
    uint64_t upload_limit; /* bytes a second; 0 for none */
    uint64_t download_limit;
    const struct observer *observer; /* outlives the back end */
};

struct backend_object {
    char *name; /* without the folder; a foreign file's may be anything */
    uint64_t size;
    int64_t modified;  /* seconds since 1970, by the storage's clock */
    uint64_t revision; /* never 0; another once the object was written again, or altered in place */
    bool is_prepaid; /* younger than its storage class's least billed age: removing it saves nothing
                      */
};

/* Starts zeroed. */
struct backend_listing {
    struct backend_object *objects;
    size_t count;
    size_t capacity;
    int64_t time; /* of the listing, by the storage's clock; 0 unless that is an object store */
};

enum backend_writing {
    BACKEND_REPLACE,
    BACKEND_CREATE, /* fails with `system_code` EEXIST if an object has that path */
};

struct backend;

struct backend_operations {
    /* Makes the directory or bucket, and the folders, where they are missing. */
    bool (*prepare)(struct backend *backend, const char *const *folders, size_t count,
                    struct error *err);
    /*
     * Durable on success. The object is whole or as it was. `system_code` is ENOSPC or EDQUOT if
     * the storage is full.
     */
    bool (*put)(struct backend *backend, const char *path, struct span content,
                enum backend_writing writing, struct error *err);
    /* Replaces `out` with up to `length` bytes from `offset`: fewer only at the object's end. */
    bool (*get)(struct backend *backend, const char *path, uint64_t offset, size_t length,
                struct buffer *out, struct error *err);
    /* Adds all the objects in a folder ("" for the top), or fails. A missing folder has none. */
    bool (*list)(struct backend *backend, const char *folder, struct backend_listing *out,
                 struct error *err);
    /* Durable on success. Removing what is absent succeeds. */
    bool (*remove)(struct backend *backend, const char *path, struct error *err);
    /*
     * Gives an object a path in another folder, which exists, or fails as BACKEND_CREATE does. NULL
     * where that takes a copy.
     */
    bool (*rename)(struct backend *backend, const char *from, const char *to, struct error *err);
    void (*free)(struct backend *backend);
    /*
     * Makes durable what a folder lists, since another process may have died halfway through a
     * put. NULL where an object is durable before it is listed.
     */
    bool (*settle)(struct backend *backend, const char *folder, struct error *err);
    /* Starts to read what a get will soon ask for, and does not wait. NULL where nothing can. */
    void (*prefetch)(struct backend *backend, const char *path, uint64_t offset, size_t length);
};

/* The first member of each back end's own structure. */
struct backend {
    const struct backend_operations *operations;
    char *location;        /* canonical, and free of secrets: for messages and for local state */
    const char *directory; /* the repository's directory if it is local, else NULL */
    unsigned parallelism;  /* requests in flight that it takes to keep the storage busy */
    bool is_redundant;     /* the storage mends its own bit rot, so parity is off by default */
    bool is_object_store;  /* no host can be using it as a local directory */
    _Atomic(const char *) space_caveat; /* for backend_space_caveat */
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

/* Replaces any object of that path, so it is for what is meant to be written again. */
bool backend_put(struct backend *backend, const char *path, struct span content, struct error *err);

/*
 * Replaces nothing: if other bytes have that path, it fails with `system_code` EEXIST. Finding the
 * same bytes there is a success. Only an S3 server that ignores If-None-Match cannot keep this.
 */
bool backend_create(struct backend *backend, const char *path, struct span content,
                    struct error *err);

/* With ERROR_ABSENT, `system_code` is ENXIO if the whole bucket is. */
bool backend_get(struct backend *backend, const char *path, uint64_t offset, size_t length,
                 struct buffer *out, struct error *err);
void backend_prefetch(struct backend *backend, const char *path, uint64_t offset, size_t length);
bool backend_list(struct backend *backend, const char *folder, struct backend_listing *out,
                  struct error *err);
bool backend_remove(struct backend *backend, const char *path, struct error *err);
bool backend_settle(struct backend *backend, const char *folder, struct error *err);

/*
 * Makes an object durable at `to`, in another folder, which exists. It may also stay at `from`, for
 * the caller to remove. A rename, where there is one, keeps even sectors that cannot be read today.
 * What is absent needs no keeping, so that succeeds. A copy takes at most `max_size` bytes. Nothing
 * is replaced: if `to` is taken, the path is "`to`.2" or the next that is free.
 */
bool backend_keep_as(struct backend *backend, const char *from, const char *to, size_t max_size,
                     struct error *err);

/*
 * Why removing objects does not, or may not, give their space back, as a clause for the user. NULL
 * if it does. A bucket shows this once something was written to it, such as a lease.
 */
const char *backend_space_caveat(struct backend *backend);

bool backend_listing_add(struct backend_listing *listing, const char *name, uint64_t size,
                         int64_t modified, struct error *err);
void backend_listing_truncate(struct backend_listing *listing, size_t count);
void backend_listing_free(struct backend_listing *listing);

/* For the back ends themselves. */

/* The parts of the repository's layout that a back end treats apart. */
#define BACKEND_CONFIG "config" /* every repository has it, and a copy of it */
#define BACKEND_CONFIG_COPY "config.copy"
#define BACKEND_BULK_FOLDER "data"   /* files' content, which is seldom read */
#define BACKEND_LEASE_FOLDER "locks" /* what other hosts rewrite while we work */

bool backend_is_in_folder(const char *path, const char *folder);

/*
 * The permissions of a new file or folder, given those of BACKEND_CONFIG, or 0 if there is none. It
 * is as open to the group as that is, so that one user's backup does not lock the others out.
 */
uint32_t backend_mode_like(uint32_t config_mode, bool is_folder);

/* Fails as BACKEND_CREATE must. */
bool backend_fail_taken(struct error *err);

/* Writes a new name for `path` in the making. */
bool backend_temporary_path(const char *path, char *out, size_t size, struct error *err);

/* Fails as `cause` did, naming what was tried on which object, folder or ("") repository. */
bool backend_fail(const struct backend *backend, const char *verb, const char *path,
                  const struct error *cause, struct error *err);

#endif
