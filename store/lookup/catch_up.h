#ifndef STORE_LOOKUP_CATCH_UP_H
#define STORE_LOOKUP_CATCH_UP_H

#include "store/lookup/container_source.h"
#include "store/lookup/index.h"

enum catch_up_scope {
    CATCH_UP_ALL,
    CATCH_UP_UNPUBLISHED,
};

/* Reads the manifests of a kind's unindexed containers into the index, several at once. */
bool catch_up(const struct container_source *source, struct roster *roster, struct index *index,
              enum chunk_kind kind, enum catch_up_scope scope, struct error *err);

/* Notes in the roster that a manifest had to be recovered, and warns once. */
void catch_up_note_damage(const struct container_source *source, struct container *container);

#endif
