/* S3's settings, gathered from the environment and the two AWS files in the AWS CLI's order. */
#ifndef STORE_BACKEND_S3_SETTINGS_H
#define STORE_BACKEND_S3_SETTINGS_H

#include "base/observer.h"

enum s3_setting {
    /* Either the keys are set, or the process. */
    S3_ACCESS_KEY,
    S3_SECRET_KEY,
    S3_SESSION_TOKEN,
    S3_PROCESS,
    S3_REGION,
    S3_ENDPOINT,
    S3_IGNORE_ENDPOINT,
    S3_DUALSTACK,
    S3_FIPS,
    S3_ACCELERATE,
    S3_CA_BUNDLE,
    S3_ADDRESSING,
    S3_STORAGE_CLASS,
    S3_ENCRYPTION,
    S3_ENCRYPTION_KEY,
    S3_SETTINGS,
};

/*
 * Fills `settings`, which start NULL, with strings for the caller to wipe and free. With a
 * `profile`, they come from that alone, so that `copy` can join two providers. Reads local files
 * only, and runs nothing.
 */
bool s3_settings_load(const char *profile, const struct observer *observer,
                      char *settings[S3_SETTINGS], struct error *err);

/* Fails for a setting's value, saying what is `expected` instead. */
bool s3_setting_refuse(enum s3_setting setting, const char *value, const char *expected,
                       struct error *err);

#endif
