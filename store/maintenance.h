/* Marking, sweeping and scrubbing an attached store. The headers that it includes have the rest. */
#ifndef STORE_MAINTENANCE_H
#define STORE_MAINTENANCE_H

#include "store/reader.h"
#include "store/upkeep/dissolve.h"
#include "store/upkeep/scrub.h"
#include "store/upkeep/sweep.h"

/* An estimate of what the marked chunks take in the repository, with their share of parity. */
uint64_t chunk_marks_stored_bytes(const struct chunk_marks *marks, struct store *store);

/* Like store_locate, but passes over the copies in `lost`, which may be NULL. */
bool store_locate_intact(struct store *store, const struct chunk_marks *lost, enum chunk_kind kind,
                         const struct chunk_id *id, struct chunk_place *place, struct error *err);

/*
 * Makes writers doubt the containers in which damage was seen since store_attach too, and adds the
 * chunks of all that are in doubt to `doubted`.
 */
bool store_recall_damage(struct store *store, struct chunk_marks *doubted, struct error *err);

/* Whether damage has come to light, since the last writer began, in what that may have relied on.
 */
bool store_has_met_damage(struct store *store, bool *has_met, struct error *err);

/* As copies_find_worse. */
bool store_find_worse_copies(struct store *store, const struct chunk_marks *live,
                             struct chunk_marks *worse, bool *is_any_live, struct error *err);

/* As chunk_marks_add_needed. */
bool store_mark(struct store *store, struct chunk_marks *marks, const struct chunk_marks *lost,
                enum chunk_kind kind, const struct chunk_place *place, struct error *err);

/* As dissolve_plan and dissolve_execute. */
bool store_plan_dissolution(struct store *store, const struct chunk_marks *live,
                            double max_unused_percent, struct dissolution *out, struct error *err);
bool store_dissolve(struct store *store, const struct dissolution *plan, uint64_t *bytes_written,
                    struct error *err);

/* Takes the lock that a sweep has let go, for another. */
bool store_share_again(struct store *store, struct error *err);

/* As sweep_new. */
bool sweep_plan(struct store *store, const struct chunk_marks *live, double max_unused_percent,
                struct sweep **out, struct error *err);

/*
 * Adds to `lost` the chunks that cannot be read where they lie. `other` is NULL, or an unlocked
 * store that may have the records that are broken here.
 */
bool store_scrub(struct store *store, const struct store *other,
                 const struct scrub_options *options, struct chunk_marks *lost,
                 struct scrub_figures *figures, struct error *err);

#endif
