/* The back end for rclone:REMOTE:PATH: SFTP, spoken to `rclone serve sftp --stdio`. */
#ifndef STORE_BACKEND_RCLONE_RCLONE_H
#define STORE_BACKEND_RCLONE_RCLONE_H

#include "store/backend/backend.h"

#define RCLONE_SCHEME "rclone:"

/* Starts rclone at the first request, and again whenever it has ended. */
bool rclone_backend_open(const char *location, const struct backend_options *options,
                         struct backend **out, struct error *err);

#endif
