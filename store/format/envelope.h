/*
 * Sealing. Each object has a key of its own, which binds it to its repository, format version,
 * type and name. Small objects are sealed whole, in an envelope.
 */
#ifndef STORE_FORMAT_ENVELOPE_H
#define STORE_FORMAT_ENVELOPE_H

#include "base/crypto.h"
#include "store/format/name.h"

/* The values are part of the format. */
enum object_type {
    OBJECT_CONFIG = 1,
    OBJECT_KEY = 2,
    OBJECT_DATA = 3,
    OBJECT_META = 4,
    OBJECT_SNAPSHOT = 5,
    OBJECT_LEASE = 6,
    OBJECT_INDEX = 7,
};

enum {
    /* An envelope is longer than its content by less than this. */
    ENVELOPE_MAX_OVERHEAD = 1024
};

struct sealer {
    uint32_t version;
    enum cipher_kind cipher;
    struct object_name repository;
    uint8_t secret[KEY_SIZE];
};

/* For an object that is sealed once under its name, and never again with other content. */
bool sealer_object_key(const struct sealer *sealer, enum object_type type,
                       const struct object_name *name, struct cipher_key *key, struct error *err);

/*
 * For bytes that do not read back as they were sealed. As they never left memory, that is no damage
 * to the repository. `cause` may be NULL; unless it is damage, it is passed on.
 */
bool fail_changed_in_memory(const struct error *cause, struct error *err);

/*
 * Appends to `out`, and compares what that opens to with `content`. Each call draws a new salt, so
 * a name may be sealed again with new content.
 */
bool envelope_seal(const struct sealer *sealer, enum object_type type,
                   const struct object_name *name, struct span content, struct buffer *out,
                   struct error *err);

/* Replaces the content of `out`. ERROR_DAMAGED unless it is what was sealed under that name. */
bool envelope_open(const struct sealer *sealer, enum object_type type,
                   const struct object_name *name, struct span envelope, struct buffer *out,
                   struct error *err);

#endif
