#include "store/location.h"

#include <string.h>

#include "store/backend/local.h"
#include "store/backend/s3/s3.h"
#include "store/backend/sftp/sftp.h"

static bool begins_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

/* Other tools' ways of naming a server must not quietly make a local directory. */
static bool looks_like_address(const char *location)
{
    const size_t colon = strcspn(location, ":");

    return strstr(location, "://") || begins_with(location, "s3:") ||
           begins_with(location, "sftp:") ||
           (colon < strcspn(location, "/") &&
            (location[colon + 1] == '/' || strcspn(location, "@") < colon));
}

bool backend_open(const char *location, const struct backend_options *options, struct backend **out,
                  struct error *err)
{
    if (begins_with(location, S3_SCHEME))
        return s3_backend_open(location, options, out, err);
    if (begins_with(location, SFTP_SCHEME))
        return sftp_backend_open(location, options, out, err);
    if (looks_like_address(location))
        return fail(err, ERROR_USAGE,
                    "a repository is a directory, sftp://[USER@]HOST[:PORT]/PATH or "
                    "s3://BUCKET/PREFIX; for a directory whose name looks like an address, begin "
                    "with ./");
    if (!local_backend_open(location, options, out, err))
        return false;
    (*out)->upload.rate = options->upload_limit;
    (*out)->download.rate = options->download_limit;
    (*out)->observer = options->observer;
    return true;
}
