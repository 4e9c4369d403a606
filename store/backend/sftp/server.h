/* A program that speaks SFTP on its standard input and output, and the repository in it. */
#ifndef STORE_BACKEND_SFTP_SERVER_H
#define STORE_BACKEND_SFTP_SERVER_H

#include "base/process.h"

/* Borrows all that it points to. */
struct sftp_server {
    /* The child's input and output are sockets, and its errors a pipe. */
    bool (*start)(const void *context, bool may_prompt, struct process *process, struct error *err);
    const void *context;
    /* What to do, if its error output shows that starting it again would not help. Else NULL. */
    const char *(*advise)(const char *errors);
    char *location;
    const char *directory; /* absolute, "." or beginning with "./" */
    /*
     * Only for a gateway to other storage, which has no bad sectors, no groups and no atomic
     * rename. Gives whether a failure that it reported may pass, and sets `system_code` if it is
     * full.
     */
    bool (*judge_failure)(struct error *failure);
};

bool sftp_is_gateway(const struct sftp_server *server);

/* Whether there is a terminal on which a password or a passphrase may be asked for. */
bool sftp_may_prompt(void);

#endif
