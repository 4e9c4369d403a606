/* Where a bucket is and who asks: from the location, the environment and the AWS profile files. */
#ifndef STORE_BACKEND_S3_CONFIG_H
#define STORE_BACKEND_S3_CONFIG_H

#include "base/buffer.h"

enum s3_setting {
    S3_ACCESS_KEY,
    S3_SECRET_KEY,
    S3_SESSION_TOKEN,
    S3_REGION,
    S3_ENDPOINT,
    S3_CA_BUNDLE,
    S3_ADDRESSING,
    S3_SETTINGS,
};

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
};

bool s3_location_parse(const char *location, struct s3_config *config, struct error *err);

/* Fills the unset settings from a section of a decoded profile file, and sets `is_found` if any. */
bool s3_profile_parse(struct span text, const char *profile, struct s3_config *config,
                      bool *is_found, struct error *err);

/* After s3_location_parse. Reads local files only, and never asks a network for credentials. */
bool s3_config_load(struct s3_config *config, struct error *err);

bool s3_region_is_valid(const char *region);

/* Wipes the secrets. */
void s3_config_free(struct s3_config *config);

#endif
