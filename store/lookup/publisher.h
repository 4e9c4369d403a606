/* Writing the published index from the local one, and holding it against that. */
#ifndef STORE_LOOKUP_PUBLISHER_H
#define STORE_LOOKUP_PUBLISHER_H

#include "store/lookup/index.h"
#include "store/published/shelf.h"

/* As gate_publish hands it over: with the shelf's mutex held, and every container indexed. */
struct publisher {
    struct shelf *shelf;
    struct roster *roster;
    struct index *index;
    struct object_names records; /* the live snapshots, once listed */
    uint64_t bytes_stored;
};

/* Adds a volume if enough is uncovered. It removes nothing, and needs no lock. */
bool publisher_extend(struct publisher *publisher, struct error *err);

/*
 * Leaves one volume that holds nothing of what has gone, or none in a small repository. Unless
 * `is_thorough`, a large volume that is sound and mostly current stays, as a base.
 */
bool publisher_renew(struct publisher *publisher, bool is_thorough, struct error *err);

struct volume_audit {
    bool reads_superseded; /* whole; otherwise only their fronts */
    void (*damaged)(const void *context, const char *path, const struct error *cause);
    const void *context;
};

bool publisher_audit(struct publisher *publisher, const struct volume_audit *audit,
                     struct error *err);

/* Lists the snapshots and reads the shelf, both afresh. */
bool publisher_look(struct publisher *publisher, struct error *err);

/* ERROR_DAMAGED unless it reads whole, and agrees with the manifests and records that are there. */
bool publisher_verify(const struct publisher *publisher, struct volume *volume, struct error *err);

#endif
