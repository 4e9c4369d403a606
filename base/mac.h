/* HMAC-SHA-1 of many messages under one key. */
#ifndef BASE_MAC_H
#define BASE_MAC_H

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

enum {
    MAC_KEY_SIZE = 32,
    MAC_SIZE = 20,
};

struct mac_job {
    const uint8_t *data;
    size_t length;
    uint8_t *out; /* MAC_SIZE bytes */
};

/* For one thread at a time. */
struct mac;

bool mac_new(const uint8_t key[MAC_KEY_SIZE], struct mac **out, struct error *err);

/* Wipes the key. */
void mac_free(struct mac *mac);

/* Many jobs in one call are faster than one a call. */
bool mac_run(struct mac *mac, const struct mac_job *jobs, size_t count, struct error *err);

/* What computes large batches, for people to read. The text is static. */
const char *mac_path_name(const struct mac *mac);

#endif
