/* What the parts of a scrub share. */
#ifndef STORE_UPKEEP_AUDIT_H
#define STORE_UPKEEP_AUDIT_H

#include "store/chunks/chunk_store.h"
#include "store/lock/lock.h"
#include "store/upkeep/scrub.h"

struct audit {
    const struct chunk_store *store;
    struct store_lock *lock;
    const struct vault *other; /* may have records that are broken here; NULL for none */
    const struct scrub_options *options;
    struct chunk_marks *lost;
    struct scrub_figures *figures;
};

/* Counts a finding, and passes it on. For one thread at a time. */
void audit_report(const struct audit *audit, const struct finding *finding);

/* The configuration, the key slots and the records of live snapshots. */
bool audit_twins(const struct audit *audit, struct error *err);

bool audit_containers(const struct audit *audit, struct error *err);

#endif
