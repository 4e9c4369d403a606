#include "store/backend/s3/refusal.h"

#include <errno.h>
#include <string.h>

#include "base/array.h"

#define FULL "the bucket is full, or at its quota"
#define CREDENTIALS "check the credentials"

/* The first row that fits counts. */
static const struct meaning {
    long status;      /* 0 for any */
    const char *code; /* a part of it, in any case; NULL for any */
    enum s3_refusal kind;
    int system_code;
    const char *advice;
} meanings[] = {
    {404, "NoSuchKey", S3_REFUSAL_FINAL, ENOENT, NULL},
    {404, "NoSuchBucket", S3_REFUSAL_FINAL, ENXIO, "there is no such bucket"},
    {412, NULL, S3_REFUSAL_FINAL, EEXIST, NULL},
    {0, "Throttl", S3_REFUSAL_PASSING, 0, NULL},
    {0, "SlowDown", S3_REFUSAL_PASSING, 0, NULL},
    {0, "RateLimit", S3_REFUSAL_PASSING, 0, NULL},
    {0, "RequestLimit", S3_REFUSAL_PASSING, 0, NULL},
    {0, "BandwidthLimit", S3_REFUSAL_PASSING, 0, NULL},
    {0, "TooManyRequests", S3_REFUSAL_PASSING, 0, NULL},
    {429, NULL, S3_REFUSAL_PASSING, 0, NULL},
    {0, "Quota", S3_REFUSAL_FINAL, EDQUOT, FULL},
    {0, "StorageFull", S3_REFUSAL_FINAL, ENOSPC, FULL},
    {0, "InsufficientCapacity", S3_REFUSAL_FINAL, ENOSPC, FULL},
    {507, NULL, S3_REFUSAL_FINAL, ENOSPC, FULL},
    {0, "RequestTimeTooSkewed", S3_REFUSAL_PASSING, 0, "check this host's clock"},
    {0, "RequestTimeout", S3_REFUSAL_PASSING, 0, NULL},
    {408, NULL, S3_REFUSAL_PASSING, 0, NULL},
    {0, "OperationAborted", S3_REFUSAL_PASSING, 0, NULL},
    {0, "ConditionalRequestConflict", S3_REFUSAL_PASSING, 0, NULL},
    {0, "PriorRequestNotComplete", S3_REFUSAL_PASSING, 0, NULL},
    {0, "BadDigest", S3_REFUSAL_PASSING, 0, NULL},
    {0, "XAmzContentSHA256Mismatch", S3_REFUSAL_PASSING, 0, NULL},
    {0, "IncompleteBody", S3_REFUSAL_PASSING, 0, NULL},
    {0, "ExpiredToken", S3_REFUSAL_OF_KEYS, 0, "the credentials have expired"},
    {0, "TokenRefreshRequired", S3_REFUSAL_OF_KEYS, 0, "the credentials have expired"},
    {0, "InvalidToken", S3_REFUSAL_OF_KEYS, 0, CREDENTIALS},
    {0, "InvalidAccessKeyId", S3_REFUSAL_OF_KEYS, 0, CREDENTIALS},
    {0, "SignatureDoesNotMatch", S3_REFUSAL_OF_KEYS, 0, CREDENTIALS},
    {0, "AccessDenied", S3_REFUSAL_OF_KEYS, 0, "check the bucket's name and its policy"},
    {0, "InvalidObjectState", S3_REFUSAL_FINAL, 0,
     "the object is in an archive tier, and must first be restored from there"},
    {0, "InvalidStorageClass", S3_REFUSAL_FINAL, 0, "the server has no such storage class"},
    {407, NULL, S3_REFUSAL_FINAL, 0, "the proxy wants a user and a password"},
    {501, NULL, S3_REFUSAL_FINAL, 0, NULL},
};

static struct meaning find_meaning(long status, const struct s3_fault *fault)
{
    /* Backblaze tells this only in the message, under AccessDenied. */
    if (strcasestr(fault->message, "storage cap exceeded"))
        return (struct meaning){.system_code = EDQUOT, .advice = FULL};
    for (size_t i = 0; i < COUNT_OF(meanings); i++)
        if ((!meanings[i].status || meanings[i].status == status) &&
            (!meanings[i].code || strcasestr(fault->code, meanings[i].code)))
            return meanings[i];
    /* An error inside a success is one that arose after the status was sent. */
    if (status < 300 || status >= 500)
        return (struct meaning){.kind = S3_REFUSAL_PASSING};
    return (struct meaning){.advice = status == 404 && !fault->code[0]
                                          ? "check that the endpoint is that of an S3 server"
                                          : NULL};
}

enum s3_refusal s3_refusal_explain(const struct http_reply *reply, const struct s3_fault *fault,
                                   struct error *err)
{
    const struct meaning meaning = find_meaning(reply->status, fault);
    const bool is_absent = meaning.system_code == ENOENT || meaning.system_code == ENXIO;

    error_set(err, is_absent ? ERROR_ABSENT : ERROR_IO, "the server answered %ld%s%s%s%s%s%s%s%s",
              reply->status, fault->code[0] ? " " : "", fault->code, fault->message[0] ? ": " : "",
              fault->message, reply->location[0] ? "; it points to " : "", reply->location,
              meaning.advice ? "; " : "", meaning.advice ? meaning.advice : "");
    err->system_code = meaning.system_code;
    return meaning.kind;
}
