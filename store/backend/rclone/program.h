/* Running the installed rclone as an SFTP server for one remote. */
#ifndef STORE_BACKEND_RCLONE_PROGRAM_H
#define STORE_BACKEND_RCLONE_PROGRAM_H

#include "store/backend/sftp/server.h"

struct rclone_program {
    const char *remote;     /* REMOTE:PATH */
    bool remembers_folders; /* lists each folder once, and not for each request */
};

/* Borrows `program`. The location is left for the caller to set. */
struct sftp_server rclone_server(const struct rclone_program *program);

#endif
