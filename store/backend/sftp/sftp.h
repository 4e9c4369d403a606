/* The back end for sftp://[USER@]HOST[:PORT]/PATH, where a PATH of ~/x lies in the user's home. */
#ifndef STORE_BACKEND_SFTP_SFTP_H
#define STORE_BACKEND_SFTP_SFTP_H

#include "store/backend/network.h"
#include "store/backend/sftp/server.h"

#define SFTP_SCHEME "sftp://"

/* Connects at the first request, and again whenever the connection is lost. */
bool sftp_backend_open(const char *location, const struct backend_options *options,
                       struct backend **out, struct error *err);

/* The same for any server. Borrows `network`, and what `server` points to. */
bool sftp_backend_over(const struct sftp_server *server, struct network *network,
                       struct backend **out, struct error *err);

/* Makes the next request start the server anew. */
void sftp_backend_disconnect(struct backend *backend);

#endif
