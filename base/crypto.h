/* Thin wrappers of OpenSSL: random bytes, key derivation and authenticated encryption. */
#ifndef BASE_CRYPTO_H
#define BASE_CRYPTO_H

#include "base/buffer.h"

enum {
    KEY_SIZE = 32,
    NONCE_SIZE = 12,
    TAG_SIZE = 16,
    SHA256_SIZE = 32,
};

/* The values are stored. */
enum cipher_kind {
    CIPHER_AES_256_GCM = 1,
    CIPHER_CHACHA20_POLY1305 = 2,
};

struct scrypt_cost {
    uint8_t log2_n;
    uint8_t r;
    uint8_t p;
};

/* For a call of OpenSSL that has just failed: sets "cannot ACTION" with the reason. */
bool fail_openssl(const char *action, struct error *err);

bool crypto_random(void *bytes, size_t length, struct error *err);

/* Zeroes memory in a way that the compiler keeps. */
void crypto_wipe(void *bytes, size_t length);

bool crypto_sha256(struct span bytes, uint8_t digest[SHA256_SIZE], struct error *err);

/* HKDF with SHA-256. */
bool crypto_hkdf(const uint8_t secret[KEY_SIZE], struct span salt, struct span info,
                 uint8_t key[KEY_SIZE], struct error *err);

bool crypto_scrypt(struct span password, struct span salt, struct scrypt_cost cost,
                   uint8_t key[KEY_SIZE], struct error *err);

/* AES where the CPU has instructions for it, else ChaCha20. */
enum cipher_kind crypto_best_cipher(void);

struct cipher_key {
    enum cipher_kind kind;
    uint8_t bytes[KEY_SIZE];
};

/* Writes plain.length + TAG_SIZE bytes. `sealed` may be plain.data. */
bool crypto_seal(const struct cipher_key *key, const uint8_t nonce[NONCE_SIZE], struct span plain,
                 uint8_t *sealed, struct error *err);

/* Writes sealed.length - TAG_SIZE bytes. ERROR_DAMAGED unless they are what was sealed. */
bool crypto_unseal(const struct cipher_key *key, const uint8_t nonce[NONCE_SIZE],
                   struct span sealed, uint8_t *plain, struct error *err);

#endif
