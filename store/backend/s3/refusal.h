/* What an S3 server's refusal means. Servers agree on the codes more than on the statuses. */
#ifndef STORE_BACKEND_S3_REFUSAL_H
#define STORE_BACKEND_S3_REFUSAL_H

#include "store/backend/s3/reply.h"
#include "store/backend/s3/xml.h"

enum s3_refusal {
    S3_REFUSAL_FINAL,
    S3_REFUSAL_PASSING,
    S3_REFUSAL_OF_KEYS, /* final, unless there are newer ones */
};

/* Sets `err`, with the codes that backend.h promises for what is absent, taken or full. */
enum s3_refusal s3_refusal_explain(const struct http_reply *reply, const struct s3_fault *fault,
                                   struct error *err);

#endif
