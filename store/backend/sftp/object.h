/*
 * Files that are whole or as they were, however their replacement ends. A server without an atomic
 * rename needs two: the old file steps aside to "NAME.replaced", and the new one takes its name.
 * While NAME is missing, these functions take the file that stepped aside for it. Paths and errors
 * are as in transfer.h.
 */
#ifndef STORE_BACKEND_SFTP_OBJECT_H
#define STORE_BACKEND_SFTP_OBJECT_H

#include "store/backend/sftp/request.h"

/* Gives the file `from` the name `to`. */
bool sftp_object_place(const struct sftp_link *link, const char *from, const char *to,
                       enum backend_writing writing, struct error *err);

/* Replaces nothing. Moving what is absent succeeds. */
bool sftp_object_move(const struct sftp_link *link, const char *from, const char *to,
                      struct error *err);

bool sftp_object_read(const struct sftp_link *link, const char *path, uint64_t offset,
                      size_t length, struct buffer *out, struct error *err);
bool sftp_object_list(const struct sftp_link *link, const char *directory,
                      struct backend_listing *out, struct error *err);
bool sftp_object_remove(const struct sftp_link *link, const char *path, struct error *err);

#endif
