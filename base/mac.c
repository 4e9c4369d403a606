#include "base/mac.h"

#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <stdlib.h>

#include "base/crypto.h"
#include "base/mac_queue.h"

struct mac {
    EVP_MAC_CTX *context;
    struct mac_queue *queue; /* NULL where OpenSSL does all the work */
};

static EVP_MAC_CTX *new_context(const uint8_t key[MAC_KEY_SIZE])
{
    char digest[] = "SHA1";
    const OSSL_PARAM params[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, digest, 0),
        OSSL_PARAM_construct_end(),
    };
    EVP_MAC *algorithm = EVP_MAC_fetch(NULL, "HMAC", NULL);
    EVP_MAC_CTX *context = algorithm ? EVP_MAC_CTX_new(algorithm) : NULL;

    EVP_MAC_free(algorithm);
    if (context && EVP_MAC_init(context, key, MAC_KEY_SIZE, params))
        return context;
    EVP_MAC_CTX_free(context);
    return NULL;
}

bool mac_new(const uint8_t key[MAC_KEY_SIZE], struct mac **out, struct error *err)
{
    struct mac *mac = calloc(1, sizeof *mac);

    if (!mac)
        return fail_memory(err);
    mac->context = new_context(key);
    if (!mac->context) {
        (void)fail_openssl("set up HMAC-SHA-1", err);
        mac_free(mac);
        return false;
    }
    if (!mac_queue_new(key, &mac->queue, err)) {
        mac_free(mac);
        return false;
    }
    *out = mac;
    return true;
}

void mac_free(struct mac *mac)
{
    if (!mac)
        return;
    EVP_MAC_CTX_free(mac->context);
    mac_queue_free(mac->queue);
    free(mac);
}

static bool run_one(struct mac *mac, const struct mac_job *job, struct error *err)
{
    size_t written;

    if (!EVP_MAC_init(mac->context, NULL, 0, NULL) ||
        !EVP_MAC_update(mac->context, job->data, job->length) ||
        !EVP_MAC_final(mac->context, job->out, &written, MAC_SIZE))
        return fail_openssl("compute HMAC-SHA-1", err);
    return true;
}

bool mac_run(struct mac *mac, const struct mac_job *jobs, size_t count, struct error *err)
{
    bool is_queued = false;

    if (mac->queue && !mac_queue_offer(mac->queue, jobs, count, &is_queued, err))
        return false;
    for (size_t i = 0; i < count; i++) {
        if (!(is_queued && mac_queue_fits(&jobs[i])) && !run_one(mac, &jobs[i], err))
            return false;
    }
    return true;
}

const char *mac_path_name(const struct mac *mac)
{
    return mac->queue ? mac_queue_name(mac->queue) : "openssl";
}
