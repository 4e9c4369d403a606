/* Which of a chunk's copies will do. */
#ifndef STORE_LOOKUP_CHOICE_H
#define STORE_LOOKUP_CHOICE_H

#include "store/lookup/finder.h"

enum {
    GATE_MAX_COPIES = 8 /* of one chunk, that are worth trying */
};

enum copy_form {
    COPY_ANY,
    COPY_WHOLE,
};

/* What makes a copy of a chunk fit. A delta is so only if each base has a fit, whole copy. */
struct copy_demand {
    enum copy_form form;
    bool is_relied_on; /* then none in a doubted container will do */
    /* May be NULL. It must not call the gate. */
    bool (*is_barred)(const void *context, const struct chunk_place *place);
    const void *context;
};

/* Indexes only the containers that it takes to find one, unless that is to be relied on. */
bool choice_make(struct finder *finder, enum chunk_kind kind, const struct chunk_id *id,
                 const struct copy_demand *demand, struct chunk_place *place, bool *is_found,
                 struct error *err);

/* Its two steps: among the cached manifests, and by the index. */
bool choice_among_cached(struct finder *finder, enum chunk_kind kind, const struct chunk_id *id,
                         const struct copy_demand *demand, struct chunk_place *place,
                         bool *is_found, struct error *err);
bool choice_by_index(struct finder *finder, const struct chunk_query *search,
                     const struct copy_demand *demand, struct chunk_place *place, bool *is_found,
                     struct error *err);

/* Gives no bases if the container has gone since, or its manifest has lost entries. */
bool choice_delta_at(struct finder *finder, const struct chunk_place *place, struct delta *out,
                     struct error *err);

#endif
