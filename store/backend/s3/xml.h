/* The two XML documents that S3 answers with: a page of a listing, and an error. */
#ifndef STORE_BACKEND_S3_XML_H
#define STORE_BACKEND_S3_XML_H

#include "store/backend/backend.h"

/*
 * Adds the objects directly below `prefix`, and replaces `token` with that of the next page, or
 * with nothing after the last. A page that is cut short or in doubt is ERROR_IO, and adds none.
 * Ages are reckoned from `out->time`.
 */
bool s3_page_parse(struct span xml, const char *prefix, struct backend_listing *out,
                   struct buffer *token, struct error *err);

/* Each text is "" if it is missing or too long. */
struct s3_fault {
    char code[64];
    char message[400];
    char region[64];
    char object_size[32]; /* after a range that the object does not have */
};

/* False, and all empty, if this is no error document. */
bool s3_fault_parse(struct span xml, struct s3_fault *fault);

#endif
