/* The back end for s3://BUCKET[/PREFIX][?profile=NAME]. */
#ifndef STORE_BACKEND_S3_S3_H
#define STORE_BACKEND_S3_S3_H

#include "store/backend/backend.h"

#define S3_SCHEME "s3://"

/* Makes no request. ERROR_UNSUPPORTED in a build without libcurl. */
bool s3_backend_open(const char *location, const struct backend_options *options,
                     struct backend **out, struct error *err);

#endif
