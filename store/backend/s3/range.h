/* Reading a part of an object, however the server takes the Range header. */
#ifndef STORE_BACKEND_S3_RANGE_H
#define STORE_BACKEND_S3_RANGE_H

#include "store/backend/s3/client.h"

/* As the back end's get. Errors do not name the path. */
bool s3_read_range(struct s3_client *client, const char *path, uint64_t offset, size_t length,
                   struct buffer *out, struct error *err);

#endif
