/* All that a gate knows of the storage, so that it needs no keys and no lock. */
#ifndef STORE_LOOKUP_CONTAINER_SOURCE_H
#define STORE_LOOKUP_CONTAINER_SOURCE_H

#include "base/observer.h"
#include "store/format/container.h"

/* Any thread may call its functions. */
struct container_source {
    /* With `is_relied_on`, what it lists must also be durable. The caller frees `out->items`. */
    bool (*list)(void *context, bool is_relied_on, struct container_refs *out, struct error *err);
    /* As container_load_manifest. */
    bool (*load)(void *context, const struct container_ref *ref, struct manifest *out,
                 bool *is_damaged, struct error *err);
    void *context;
    unsigned parallel_loads;
    const struct observer *observer;
};

#endif
