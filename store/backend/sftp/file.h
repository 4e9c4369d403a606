/* Operations on a server's files, each with as many requests in flight as it can use. */
#ifndef STORE_BACKEND_SFTP_FILE_H
#define STORE_BACKEND_SFTP_FILE_H

#include "store/backend/sftp/session.h"

/* One thread's use of a session, for one attempt. */
struct sftp_link {
    struct sftp_session *session;
    struct network *network;
    uint64_t began;
};

/* Paths are the server's. Errors do not name them. ERROR_ABSENT is "no such file". */

/* As the back end's get. `system_code` is EIO if the server opened the file but cannot read it. */
bool sftp_read(const struct sftp_link *link, const char *path, uint64_t offset, size_t length,
               struct buffer *out, struct error *err);

/* Makes a new file, and syncs it if the server can. `system_code` is ENOSPC if it may be full. */
bool sftp_write(const struct sftp_link *link, const char *path, struct span content,
                struct error *err);

/* Adds the regular files. ERROR_ABSENT only if there is no such directory. */
bool sftp_list(const struct sftp_link *link, const char *directory, struct backend_listing *out,
               struct error *err);

/* Replaces `to`, which only a server without an atomic rename leaves absent for a moment. */
bool sftp_rename(const struct sftp_link *link, const char *from, const char *to, struct error *err);

/* Removing what is absent succeeds. */
bool sftp_remove(const struct sftp_link *link, const char *path, struct error *err);

/* Making one that is there succeeds. */
bool sftp_make_directory(const struct sftp_link *link, const char *path, struct error *err);

/* Does nothing on a server that cannot. */
bool sftp_sync_directory(const struct sftp_link *link, const char *path, struct error *err);

#endif
