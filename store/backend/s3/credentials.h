/* The keys of the moment: fixed ones, or those of a credential_process, renewed in good time. */
#ifndef STORE_BACKEND_S3_CREDENTIALS_H
#define STORE_BACKEND_S3_CREDENTIALS_H

#include <pthread.h>

#include "base/array.h"
#include "store/backend/network.h"
#include "store/backend/s3/config.h"
#include "store/backend/s3/keys.h"

/* Starts zeroed. Any thread may call `get` and `distrust`. */
struct s3_credentials {
    struct strings command; /* empty if the keys are fixed */
    const struct network *network;
    pthread_mutex_t mutex; /* guards the rest, and is held while the command runs */
    struct s3_keys keys;
    uint64_t renew_at; /* both by clock_milliseconds */
    uint64_t expires_at;
};

/* Runs nothing yet. */
bool s3_credentials_init(struct s3_credentials *credentials, const struct s3_config *config,
                         const struct network *network, struct error *err);
void s3_credentials_free(struct s3_credentials *credentials);

/* Gives a copy. `now` is the server's time, by which keys expire. */
enum outcome s3_credentials_get(struct s3_credentials *credentials, int64_t now,
                                struct s3_keys *keys, struct error *err);

/* The server has refused these keys. Gives whether the next may be others. */
bool s3_credentials_distrust(struct s3_credentials *credentials, const struct s3_keys *refused);

#endif
