/* Where a bucket is, and how to address it: the location and the settings, checked. */
#ifndef STORE_BACKEND_S3_CONFIG_H
#define STORE_BACKEND_S3_CONFIG_H

#include "base/buffer.h"
#include "store/backend/s3/settings.h"

enum {
    S3_MAX_REGION = 63
};

/* Starts zeroed, and owns its strings. */
struct s3_config {
    char *bucket;
    char *prefix;                /* "" or ending in '/' */
    char *profile;               /* only if the location names one */
    char *settings[S3_SETTINGS]; /* NULL where unset */
    /* Set by s3_config_load. */
    bool uses_tls;
    char *host;      /* of the endpoint, with any port; NULL for AWS's own */
    char *base_path; /* of the endpoint: "" or beginning with '/' */
    bool bucket_is_in_host;
    /* Which of AWS's own hosts. */
    bool is_dualstack;
    bool is_fips;
    bool is_accelerated;
};

bool s3_location_parse(const char *location, struct s3_config *config, struct error *err);

/* After s3_location_parse. Reads local files only, and never asks a network for credentials. */
bool s3_config_load(struct s3_config *config, const struct observer *observer, struct error *err);

/* Appends the host that serves the bucket's objects, or else the bucket itself, in `region`. */
void s3_config_put_host(const struct s3_config *config, const char *region, bool is_for_object,
                        struct buffer *host);

bool s3_region_is_valid(const char *region);

/* With any port. */
bool s3_host_is_valid(const char *host);

/* Wipes the secrets. */
void s3_config_free(struct s3_config *config);

#endif
