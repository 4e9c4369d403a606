#include "store/location.h"

#include <string.h>
#include <sys/stat.h>

#include "store/backend/local.h"
#include "store/backend/rclone/rclone.h"
#include "store/backend/s3/s3.h"
#include "store/backend/sftp/sftp.h"
#include "store/foreign.h"

static bool begins_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

static bool is_directory(const char *path)
{
    struct stat info;

    return stat(path, &info) == 0 && S_ISDIR(info.st_mode);
}

bool location_is_remote(const char *location)
{
    /* Release 1.0 took such a name for a directory, and one that it made stays in use. */
    if (begins_with(location, RCLONE_SCHEME))
        return !is_directory(location);
    return strstr(location, "://") != NULL;
}

bool backend_open(const char *location, const struct backend_options *options, struct backend **out,
                  struct error *err)
{
    if (begins_with(location, S3_SCHEME))
        return s3_backend_open(location, options, out, err);
    if (begins_with(location, SFTP_SCHEME))
        return sftp_backend_open(location, options, out, err);
    if (begins_with(location, RCLONE_SCHEME) && location_is_remote(location))
        return rclone_backend_open(location, options, out, err);
    if (!foreign_check_address(location, err) || !local_backend_open(location, options, out, err))
        return false;
    if (begins_with(location, RCLONE_SCHEME))
        observer_notice(options->observer, NOTICE_WARNING,
                        "%s is a local directory, and is used in place of the remote; move it "
                        "away, or begin with ./",
                        location);
    (*out)->upload.rate = options->upload_limit;
    (*out)->download.rate = options->download_limit;
    (*out)->observer = options->observer;
    return true;
}
