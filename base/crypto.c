#include "base/crypto.h"

#include <errno.h>
#include <limits.h>
#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/kdf.h>
#include <openssl/rand.h>
#include <stdlib.h>
#include <string.h>
#if WITH_SODIUM
#include <sodium.h>
#endif

#include "base/cpu.h"

bool fail_openssl(const char *action, struct error *err)
{
    const bool lacks_memory = errno == ENOMEM;
    const unsigned long code = ERR_get_error();
    const char *reason = ERR_reason_error_string(code);

    ERR_clear_error();
    /* Without memory OpenSSL may record no reason, or only what followed from it. */
    if (lacks_memory || code == 0 || ERR_GET_REASON(code) == ERR_GET_REASON(ERR_R_MALLOC_FAILURE))
        return fail(err, ERROR_NO_MEMORY, "cannot %s: out of memory", action);
    return fail(err, ERROR_FAILED, "cannot %s: OpenSSL: %s", action, reason ? reason : "failed");
}

bool crypto_random(void *bytes, size_t length, struct error *err)
{
    return (length <= INT_MAX && RAND_bytes(bytes, (int)length) == 1) ||
           fail_openssl("draw random bytes", err);
}

void crypto_wipe(void *bytes, size_t length)
{
    if (length)
        OPENSSL_cleanse(bytes, length);
}

bool crypto_sha256(struct span bytes, uint8_t digest[SHA256_SIZE], struct error *err)
{
    return EVP_Digest(bytes.data, bytes.length, digest, NULL, EVP_sha256(), NULL) == 1 ||
           fail_openssl("compute SHA-256", err);
}

bool crypto_hkdf(const uint8_t secret[KEY_SIZE], struct span salt, struct span info,
                 uint8_t key[KEY_SIZE], struct error *err)
{
    char digest[] = "SHA256";
    const OSSL_PARAM parameters[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_KDF_PARAM_DIGEST, digest, 0),
        OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_KEY, (void *)secret, KEY_SIZE),
        OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_SALT, (void *)salt.data, salt.length),
        OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_INFO, (void *)info.data, info.length),
        OSSL_PARAM_construct_end(),
    };
    EVP_KDF *method = EVP_KDF_fetch(NULL, "HKDF", NULL);
    EVP_KDF_CTX *context = method ? EVP_KDF_CTX_new(method) : NULL;
    const bool ok = context && EVP_KDF_derive(context, key, KEY_SIZE, parameters) == 1;

    EVP_KDF_CTX_free(context);
    EVP_KDF_free(method);
    return ok || fail_openssl("derive a key", err);
}

bool crypto_scrypt(struct span password, struct span salt, struct scrypt_cost cost,
                   uint8_t key[KEY_SIZE], struct error *err)
{
#if WITH_SODIUM
    /* It takes two thirds of OpenSSL's time. Should it fail, OpenSSL will say why. */
    if (sodium_init() >= 0 && crypto_pwhash_scryptsalsa208sha256_ll(
                                  password.data, password.length, salt.data, salt.length,
                                  (uint64_t)1 << cost.log2_n, cost.r, cost.p, key, KEY_SIZE) == 0)
        return true;
#endif
    return EVP_PBE_scrypt((const char *)password.data, password.length, salt.data, salt.length,
                          (uint64_t)1 << cost.log2_n, cost.r, cost.p, SIZE_MAX, key,
                          KEY_SIZE) == 1 ||
           fail_openssl("derive a key from the password", err);
}

enum cipher_kind crypto_best_cipher(void)
{
    return cpu_has(CPU_AES) ? CIPHER_AES_256_GCM : CIPHER_CHACHA20_POLY1305;
}

/* Runs the cipher over `input`, and leaves only the tag to deal with. NULL on failure. */
static EVP_CIPHER_CTX *transform(const struct cipher_key *key, const uint8_t nonce[NONCE_SIZE],
                                 bool sealing, struct span input, uint8_t *output)
{
    const EVP_CIPHER *cipher =
        key->kind == CIPHER_AES_256_GCM ? EVP_aes_256_gcm() : EVP_chacha20_poly1305();
    EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
    int written = 0;

    if (context && input.length <= INT_MAX &&
        EVP_CipherInit_ex(context, cipher, NULL, key->bytes, nonce, sealing) == 1 &&
        (input.length == 0 ||
         EVP_CipherUpdate(context, output, &written, input.data, (int)input.length) == 1))
        return context;
    EVP_CIPHER_CTX_free(context);
    return NULL;
}

bool crypto_seal(const struct cipher_key *key, const uint8_t nonce[NONCE_SIZE], struct span plain,
                 uint8_t *sealed, struct error *err)
{
    EVP_CIPHER_CTX *context = transform(key, nonce, true, plain, sealed);
    uint8_t *tag = sealed + plain.length;
    int written;
    const bool ok = context && EVP_CipherFinal_ex(context, tag, &written) == 1 &&
                    EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_GET_TAG, TAG_SIZE, tag) == 1;

    EVP_CIPHER_CTX_free(context);
    return ok || fail_openssl("encrypt", err);
}

bool crypto_unseal(const struct cipher_key *key, const uint8_t nonce[NONCE_SIZE],
                   struct span sealed, uint8_t *plain, struct error *err)
{
    uint8_t tag[TAG_SIZE];
    int written;

    if (sealed.length < TAG_SIZE)
        return fail(err, ERROR_DAMAGED, "it is cut short");
    sealed.length -= TAG_SIZE;
    memcpy(tag, sealed.data + sealed.length, TAG_SIZE);

    EVP_CIPHER_CTX *context = transform(key, nonce, false, sealed, plain);
    const bool ran =
        context && EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_SET_TAG, TAG_SIZE, tag) == 1;
    const bool authentic = ran && EVP_CipherFinal_ex(context, tag, &written) == 1;

    EVP_CIPHER_CTX_free(context);
    if (!ran)
        return fail_openssl("decrypt", err);
    return authentic || fail(err, ERROR_DAMAGED, "its bytes are not those that were sealed");
}
