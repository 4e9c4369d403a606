/* For mac.c: HMAC-SHA-1 of several messages side by side, through intel-ipsec-mb's job queue. */
#ifndef BASE_MAC_QUEUE_H
#define BASE_MAC_QUEUE_H

#include "base/mac.h"

struct mac_queue;

/* Sets `out` to NULL if the library is absent, switched off, or of no use on this CPU. */
bool mac_queue_new(const uint8_t key[MAC_KEY_SIZE], struct mac_queue **out, struct error *err);
void mac_queue_free(struct mac_queue *queue);
const char *mac_queue_name(const struct mac_queue *queue);

/* The library refuses empty messages, and counts lengths in 16 bits. */
static inline bool mac_queue_fits(const struct mac_job *job)
{
    return job->length > 0 && job->length < UINT16_MAX;
}

/* Runs every job that fits and sets `is_taken`, or runs none if OpenSSL would be faster. */
bool mac_queue_offer(struct mac_queue *queue, const struct mac_job *jobs, size_t count,
                     bool *is_taken, struct error *err);

#endif
