/* A server's directories, and the names in them. Paths and errors are as in transfer.h. */
#ifndef STORE_BACKEND_SFTP_DIRECTORY_H
#define STORE_BACKEND_SFTP_DIRECTORY_H

#include "store/backend/sftp/request.h"

/* Adds the regular files. ERROR_ABSENT only if there is no such directory. */
bool sftp_list(const struct sftp_link *link, const char *directory, struct backend_listing *out,
               struct error *err);

/* Replaces nothing: `system_code` is EEXIST if `to` is taken. */
bool sftp_rename_new(const struct sftp_link *link, const char *from, const char *to,
                     struct error *err);

/* Replaces `to` at one stroke. Only for a server that has posix-rename. */
bool sftp_rename_over(const struct sftp_link *link, const char *from, const char *to,
                      struct error *err);

/* Removing what is absent succeeds. */
bool sftp_remove(const struct sftp_link *link, const char *path, struct error *err);

/* Making one that is there succeeds, and leaves `is_new` false. */
bool sftp_make_directory(const struct sftp_link *link, const char *path, bool *is_new,
                         struct error *err);

/* Does nothing on a server that cannot. */
bool sftp_sync_directory(const struct sftp_link *link, const char *path, struct error *err);

/* Gives a file the group of `model`, and `mode`. Does nothing on a server that will not. */
bool sftp_share(const struct sftp_link *link, const char *path, const struct sftp_attributes *model,
                uint32_t mode, struct error *err);

#endif
