/*
 * Reaching a server's SFTP service through the system's ssh, so that the user's configuration,
 * agent, jump hosts and known hosts all apply.
 */
#ifndef STORE_BACKEND_SFTP_SSH_H
#define STORE_BACKEND_SFTP_SSH_H

#include "base/process.h"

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

/* Whether there is a terminal on which ssh may ask for a password or a passphrase. */
bool ssh_may_prompt(void);

/* The child's input and output are sockets, and its errors a pipe. */
bool ssh_start(const struct ssh_address *address, bool may_prompt, struct process *process,
               struct error *err);

/* What to do, if ssh's error output shows that the host or the user was refused. Else NULL. */
const char *ssh_refusal_advice(const char *errors);

#endif
