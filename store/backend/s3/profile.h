/* The syntax of ~/.aws/config and ~/.aws/credentials, as the AWS CLI reads them. */
#ifndef STORE_BACKEND_S3_PROFILE_H
#define STORE_BACKEND_S3_PROFILE_H

#include "base/array.h"
#include "base/buffer.h"

/* "[KIND NAME]", or "[NAME]" if `kind` is NULL. */
struct profile_section {
    struct span file; /* decoded text */
    const char *kind;
    const char *name;
};

bool profile_section_exists(const struct profile_section *section);

/*
 * The value of `key`, within the file, or an empty span. With a `parent`, the key is one of those
 * indented below "parent =".
 */
struct span profile_value(const struct profile_section *section, const char *parent,
                          const char *key);

/* Adds the words of `text`. Quotes and backslashes work as in a shell, and nothing else does. */
bool profile_split_words(struct span text, struct strings *words, struct error *err);

#endif
