/*
 * Reaching a server's SFTP service through the system's ssh, so that the user's configuration,
 * agent, jump hosts and known hosts all apply.
 */
#ifndef STORE_BACKEND_SFTP_SSH_H
#define STORE_BACKEND_SFTP_SSH_H

#include "store/backend/sftp/server.h"

/* Starts zeroed, and owns its strings. */
struct ssh_address {
    char *user; /* NULL for ssh's choice */
    char *host;
    char *port;      /* NULL for ssh's choice */
    char *directory; /* as the server takes it: absolute, "." or beginning with "./" */
    char *location;  /* all of it, in canonical form */
};

bool ssh_address_parse(const char *location, struct ssh_address *address, struct error *err);
void ssh_address_free(struct ssh_address *address);

struct sftp_server ssh_server(const struct ssh_address *address);

#endif
