#include "store/backend/s3/sign.h"

#include <openssl/evp.h>
#include <openssl/hmac.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "base/crypto.h"
#include "base/hex.h"
#include "base/secret.h"

#define ALGORITHM "AWS4-HMAC-SHA256"

enum {
    MD5_SIZE = 16
};

struct digest_text {
    char text[2 * SHA256_SIZE + 1];
};

/* What several steps of one signature use. */
struct signer {
    const struct s3_signing *request;
    char day[16];
    char moment[32];
    struct digest_text body_digest;
    struct buffer header_names;
};

void s3_encode(struct buffer *out, const char *text, enum s3_encoding encoding)
{
    for (const unsigned char *at = (const unsigned char *)text; *at; at++) {
        const bool is_plain = (*at >= 'a' && *at <= 'z') || (*at >= 'A' && *at <= 'Z') ||
                              (*at >= '0' && *at <= '9') || strchr("-._~", *at) ||
                              (*at == '/' && encoding == S3_ENCODE_PATH);
        if (is_plain)
            buffer_put_u8(out, *at);
        else
            buffer_printf(out, "%%%02X", *at);
    }
}

static bool digest_as_text(struct span bytes, struct digest_text *out, struct error *err)
{
    uint8_t digest[SHA256_SIZE];

    if (!crypto_sha256(bytes, digest, err))
        return false;
    hex_encode(out->text, digest, sizeof digest);
    return true;
}

PRINTF_LIKE(3, 4)
static bool add_header(struct strings *headers, struct error *err, const char *format, ...)
{
    va_list arguments;
    char *line;

    va_start(arguments, format);
    const int length = vasprintf(&line, format, arguments);
    va_end(arguments);
    if (length < 0)
        return fail_memory(err);
    const bool ok = strings_add(headers, line, err);
    free(line);
    return ok;
}

/* Buckets with object lock demand it. Where OpenSSL withholds MD5, the SHA-256 has to do. */
static bool add_md5(struct span body, struct strings *headers, struct error *err)
{
    uint8_t digest[MD5_SIZE];
    unsigned char text[2 * MD5_SIZE];

    if (!EVP_Q_digest(NULL, "MD5", NULL, body.data, body.length, digest, NULL))
        return true;
    (void)EVP_EncodeBlock(text, digest, sizeof digest);
    return add_header(headers, err, "content-md5:%s", (const char *)text);
}

static int compare_names(const void *left_line, const void *right_line)
{
    const char *left = *(const char *const *)left_line;
    const char *right = *(const char *const *)right_line;
    const size_t left_length = strcspn(left, ":");
    const size_t right_length = strcspn(right, ":");
    const int order = memcmp(left, right, MIN(left_length, right_length));

    return order ? order : COMPARE(left_length, right_length);
}

/* In the order of their names, as the signature wants them. */
static bool add_signed_headers(const struct signer *signer, struct strings *headers,
                               struct error *err)
{
    const struct s3_signing *request = signer->request;
    bool ok = (strcmp(request->method, "PUT") != 0 || add_md5(request->body, headers, err)) &&
              add_header(headers, err, "host:%s", request->host) &&
              add_header(headers, err, "x-amz-content-sha256:%s", signer->body_digest.text) &&
              add_header(headers, err, "x-amz-date:%s", signer->moment) &&
              (!request->session_token ||
               add_header(headers, err, "x-amz-security-token:%s", request->session_token));

    for (const struct s3_header *more = request->more; ok && more && more->name; more++)
        ok = !more->value || add_header(headers, err, "%s:%s", more->name, more->value);
    array_sort(headers->items, headers->count, sizeof *headers->items, compare_names);
    return ok;
}

static bool digest_request(struct signer *signer, const struct strings *headers,
                           struct digest_text *out, struct error *err)
{
    const struct s3_signing *request = signer->request;
    struct buffer canonical = {0};

    buffer_printf(&canonical, "%s\n%s\n%s\n", request->method, request->path, request->query);
    for (size_t i = 0; i < headers->count; i++) {
        const char *line = headers->items[i];
        buffer_printf(&canonical, "%s\n", line);
        buffer_printf(&signer->header_names, "%s%.*s", i ? ";" : "", (int)strcspn(line, ":"), line);
    }
    buffer_put_u8(&canonical, '\n');
    buffer_put(&canonical, signer->header_names.data, signer->header_names.length);
    buffer_printf(&canonical, "\n%s", signer->body_digest.text);
    const bool ok = buffer_ok(&canonical, err) && digest_as_text(buffer_span(&canonical), out, err);
    buffer_free(&canonical);
    return ok;
}

/* Each step's HMAC is the key of the next, and the last is the signature. */
static bool compute_signature(const struct signer *signer, const char *statement,
                              struct digest_text *out, struct error *err)
{
    const char *const steps[] = {signer->day, signer->request->region, "s3", "aws4_request",
                                 statement};
    uint8_t keys[COUNT_OF(steps)][SHA256_SIZE];
    char *first_key;
    bool ok = true;

    if (asprintf(&first_key, "AWS4%s", signer->request->secret_key) < 0)
        return fail_memory(err);
    for (size_t i = 0; ok && i < COUNT_OF(steps); i++)
        ok = HMAC(EVP_sha256(), i ? (const void *)keys[i - 1] : first_key,
                  i ? SHA256_SIZE : (int)strlen(first_key), (const uint8_t *)steps[i],
                  strlen(steps[i]), keys[i], NULL) != NULL;
    if (ok)
        hex_encode(out->text, keys[COUNT_OF(steps) - 1], SHA256_SIZE);
    crypto_wipe(keys, sizeof keys);
    secret_free(first_key);
    return ok || fail(err, ERROR_FAILED, "cannot sign a request: OpenSSL's HMAC failed");
}

static bool add_authorization(struct signer *signer, struct strings *headers, struct error *err)
{
    struct digest_text request_digest;
    struct digest_text signature;
    char statement[256];
    char scope[128];

    if (!digest_request(signer, headers, &request_digest, err))
        return false;
    (void)snprintf(scope, sizeof scope, "%s/%s/s3/aws4_request", signer->day,
                   signer->request->region);
    (void)snprintf(statement, sizeof statement, ALGORITHM "\n%s\n%s\n%s", signer->moment, scope,
                   request_digest.text);
    const char *names = buffer_text(&signer->header_names);
    return (names || fail_memory(err)) && compute_signature(signer, statement, &signature, err) &&
           add_header(headers, err,
                      "authorization:" ALGORITHM
                      " Credential=%s/%s, SignedHeaders=%s, Signature=%s",
                      signer->request->access_key, scope, names, signature.text);
}

bool s3_sign(const struct s3_signing *request, struct strings *headers, struct error *err)
{
    struct signer signer = {.request = request};
    const time_t seconds = (time_t)request->time;
    struct tm parts;

    if (!gmtime_r(&seconds, &parts) || !strftime(signer.day, sizeof signer.day, "%Y%m%d", &parts) ||
        !strftime(signer.moment, sizeof signer.moment, "%Y%m%dT%H%M%SZ", &parts))
        return fail(err, ERROR_FAILED, "cannot sign a request: the clock is out of range");
    const bool ok = digest_as_text(request->body, &signer.body_digest, err) &&
                    add_signed_headers(&signer, headers, err) &&
                    add_authorization(&signer, headers, err);
    buffer_free(&signer.header_names);
    return ok;
}
