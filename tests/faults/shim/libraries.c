/* Bits that flip on their way through OpenSSL and zstd; cheap keys; replayable chance and time. */
#include <grp.h>
#include <openssl/evp.h>
#include <openssl/kdf.h>
#include <openssl/rand.h>
#include <pwd.h>
#include <stdatomic.h>
#include <time.h>
#include <unistd.h>

#include "tests/faults/shim/shim.h"

enum {
    CHEAP_SCRYPT_N = 16,
    STREAMS = 128,
};

void libraries_warm_up(void)
{
    uint8_t byte;

    EVP_MD_free(EVP_MD_fetch(NULL, "SHA256", NULL));
    EVP_MAC_free(EVP_MAC_fetch(NULL, "HMAC", NULL));
    EVP_KDF_free(EVP_KDF_fetch(NULL, "HKDF", NULL));
    EVP_CIPHER_free(EVP_CIPHER_fetch(NULL, "AES-256-GCM", NULL));
    (void)RAND_bytes(&byte, 1);
    (void)getpwuid(getuid());
    (void)getgrgid(getgid());
}

WRAP(time_t, time, (time_t * out))
{
    const time_t still = (time_t)fault_setting("FAULT_TIME");

    if (out)
        return REAL(time)(out);
    return still ? still : REAL(time)(NULL) + (time_t)fault_setting("FAULT_CLOCK");
}

/* A snapshot records how long it took. */
WRAP(int, clock_gettime, (clockid_t clock, struct timespec *out))
{
    const int result = REAL(clock_gettime)(clock, out);

    if (clock == CLOCK_REALTIME)
        out->tv_sec += (time_t)fault_setting("FAULT_CLOCK");
    if (clock == CLOCK_BOOTTIME && fault_setting("FAULT_TIME"))
        *out = (struct timespec){.tv_sec = 1};
    return result;
}

/* The finalizer of SplitMix64. */
static uint64_t scramble(uint64_t value)
{
    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9;
    value = (value ^ value >> 27) * 0x94d049bb133111eb;
    return value ^ value >> 31;
}

/* Each length has a stream of its own, so that the order of threads matters less. */
static void draw(uint8_t *bytes, size_t length)
{
    static _Atomic uint64_t drawn[STREAMS];
    const uint64_t stream = scramble(scramble(fault_setting("FAULT_SEED")) + length);
    const uint64_t start = scramble(stream + drawn[length % STREAMS]++);

    for (size_t i = 0; i < length; i++)
        bytes[i] = (uint8_t)scramble(start + i);
}

WRAP(int, RAND_bytes, (uint8_t * bytes, int length))
{
    const int result = REAL(RAND_bytes)(bytes, length);

    if (result == 1 && fault_setting("FAULT_SEED"))
        draw(bytes, (size_t)length);
    return result;
}

WRAP(ssize_t, getrandom, (void *bytes, size_t length, unsigned flags))
{
    const ssize_t count = REAL(getrandom)(bytes, length, flags);

    if (count > 0 && fault_setting("FAULT_SEED"))
        draw(bytes, (size_t)count);
    return count;
}

WRAP(int, EVP_PBE_scrypt,
     (const char *password, size_t length, const uint8_t *salt, size_t salt_length, uint64_t n,
      uint64_t r, uint64_t p, uint64_t max_memory, uint8_t *key, size_t key_length))
{
    (void)n;
    return REAL(EVP_PBE_scrypt)(password, length, salt, salt_length, CHEAP_SCRYPT_N, r, p,
                                max_memory, key, key_length);
}

WRAP(int, crypto_pwhash_scryptsalsa208sha256_ll,
     (const uint8_t *password, size_t length, const uint8_t *salt, size_t salt_length, uint64_t n,
      uint32_t r, uint32_t p, uint8_t *key, size_t key_length))
{
    (void)n;
    return REAL(crypto_pwhash_scryptsalsa208sha256_ll)(password, length, salt, salt_length,
                                                       CHEAP_SCRYPT_N, r, p, key, key_length);
}

/* Padding fills the end of what is sealed, so half of the flips keep to the start. */
static void maybe_flip(const char *name, const void *bytes, size_t length)
{
    if (length == 0 || !fault_strikes(CALL_TRANSFORMS, name))
        return;

    const uint64_t choice = scramble(fault_setting("FAULT_FLIP") + 1);
    const size_t reach = choice >> 63 && length > 100 ? 100 : length;
    ((uint8_t *)bytes)[(choice >> 3) % reach] ^= (uint8_t)(1U << choice % 8);
}

WRAP(size_t, ZSTD_compress2,
     (void *context, void *out, size_t capacity, const void *in, size_t length))
{
    maybe_flip("before compressing", in, length);

    const size_t written = REAL(ZSTD_compress2)(context, out, capacity, in, length);
    if (written <= capacity)
        maybe_flip("after compressing", out, written);
    return written;
}

WRAP(int, EVP_CipherUpdate,
     (EVP_CIPHER_CTX * context, uint8_t *out, int *written, const uint8_t *in, int length))
{
    /* OpenSSL's random generator encrypts too, in another mode. */
    const bool seals =
        EVP_CIPHER_CTX_is_encrypting(context) &&
        EVP_CIPHER_get_flags(EVP_CIPHER_CTX_get0_cipher(context)) & EVP_CIPH_FLAG_AEAD_CIPHER;
    const size_t sealed = seals ? (size_t)length : 0;

    maybe_flip("before sealing", in, sealed);

    const int result = REAL(EVP_CipherUpdate)(context, out, written, in, length);
    maybe_flip("after sealing", out, sealed);
    return result;
}
