/*
 * Reading and writing a server's files, with as many requests in flight as can be used. Paths are
 * the server's, and errors do not name them. ERROR_ABSENT is "no such file".
 */
#ifndef STORE_BACKEND_SFTP_TRANSFER_H
#define STORE_BACKEND_SFTP_TRANSFER_H

#include "store/backend/sftp/request.h"

/* As the back end's get. `system_code` is EIO if the server opened the file but cannot read it. */
bool sftp_read(const struct sftp_link *link, const char *path, uint64_t offset, size_t length,
               struct buffer *out, struct error *err);

/* Makes a new file, and syncs it if the server can. `system_code` is ENOSPC if it may be full. */
bool sftp_write(const struct sftp_link *link, const char *path, struct span content,
                struct error *err);

#endif
