/* What a kind of digest implements. Its own struct begins with a `struct digest`. */
#ifndef FILTERS_KIND_H
#define FILTERS_KIND_H

#include "filters/digest.h"
#include "filters/saved.h"

struct digest {
    const struct digest_methods *methods;
    /* Defaults are filled in, and the directory is the digest's own copy. */
    struct digest_options options;
    uint64_t keys; /* inserted and not removed; updated after the method returns */
    uint64_t saved_bytes;
};

/* The contracts are those of digest.h. A method with nothing to do is NULL. */
struct digest_methods {
    const char *name;
    size_t size; /* of the kind's struct, which starts zeroed */

    bool (*create)(struct digest *digest, struct error *err);
    /* What it reads is not verified until it has returned, so it must bound every value. */
    bool (*load)(struct digest *digest, struct loader *loader, struct error *err);
    bool (*save)(struct digest *digest, struct saver *saver, struct error *err);
    /* Also called after create or load has failed. */
    void (*release)(struct digest *digest);

    bool (*query)(struct digest *digest, const uint64_t *keys, size_t count, bool *maybe,
                  struct error *err);
    /* May give no range, which stands for all parts. */
    size_t (*locate)(struct digest *digest, uint64_t key, struct digest_parts *ranges);
    bool (*insert)(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                   struct error *err);
    bool (*remove)(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                   struct error *err);
    bool (*compact)(struct digest *digest, struct error *err);
    bool (*wants_rebuild)(const struct digest *digest);
    bool (*mend)(struct digest *digest, const struct digest_source *source, struct error *err);
    /* Sets the RAM and the rate, and adds any disk space that no save has counted. */
    void (*measure)(const struct digest *digest, struct digest_figures *figures);
};

extern const struct digest_methods dcf_methods, dba_methods, fbf_methods, ccf_methods, none_methods;

/* A digest whose own part is still zeroed, for a kind's constructor to fill. */
bool digest_allocate(const struct digest_methods *methods, const struct digest_options *options,
                     struct digest **out, struct error *err);

/* Ends a constructor: unless `ok`, frees the digest and sets it to NULL. Returns `ok`. */
bool digest_keep_if(bool ok, struct digest **digest);

#endif
