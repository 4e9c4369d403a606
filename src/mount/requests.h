/* Answers the kernel's requests from a view. Only for a build with FUSE. */
#ifndef SRC_MOUNT_REQUESTS_H
#define SRC_MOUNT_REQUESTS_H

#define FUSE_USE_VERSION 31
#include <fuse_lowlevel.h>

#include "src/mount/view.h"

/* The user data of a FUSE session. */
struct server {
    struct view view;
    const struct observer *observer;
    bool checks_permissions;
    bool kernel_opens_files; /* without asking */
    bool kernel_opens_directories;
    struct owned_entry subject; /* of the request at hand */
    struct buffer reply;
    enum error_code worst;
    uint64_t last_failed_id;
};

extern const struct fuse_lowlevel_ops server_operations;

#endif
