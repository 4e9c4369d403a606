#include "store/maintenance.h"

#include "store/parts.h"
#include "store/upkeep/audit.h"
#include "store/upkeep/copies.h"
#include "store/upkeep/doubt.h"

uint64_t chunk_marks_stored_bytes(const struct chunk_marks *marks, struct store *store)
{
    return chunk_marks_footprint(marks, &store->chunks);
}

bool store_locate_intact(struct store *store, const struct chunk_marks *lost, enum chunk_kind kind,
                         const struct chunk_id *id, struct chunk_place *place, struct error *err)
{
    return locate_intact(&store->chunks, lost, kind, id, place, err);
}

bool store_recall_damage(struct store *store, struct chunk_marks *doubted, struct error *err)
{
    return doubt_damaged(&store->chunks, doubted, err);
}

bool store_has_met_damage(struct store *store, bool *has_met, struct error *err)
{
    return doubt_is_due(&store->chunks, has_met, err);
}

bool store_find_worse_copies(struct store *store, const struct chunk_marks *live,
                             struct chunk_marks *worse, bool *is_any_live, struct error *err)
{
    return copies_find_worse(&store->chunks, live, worse, is_any_live, err);
}

bool store_mark(struct store *store, struct chunk_marks *marks, const struct chunk_marks *lost,
                enum chunk_kind kind, const struct chunk_place *place, struct error *err)
{
    return chunk_marks_add_needed(marks, &store->chunks, lost, kind, place, err);
}

bool store_plan_dissolution(struct store *store, const struct chunk_marks *live,
                            double max_unused_percent, struct dissolution *out, struct error *err)
{
    return dissolve_plan(&store->chunks, live, max_unused_percent, out, err);
}

bool store_dissolve(struct store *store, const struct dissolution *plan, uint64_t *bytes_written,
                    struct error *err)
{
    return dissolve_execute(&store->chunks, plan, bytes_written, err);
}

bool store_share_again(struct store *store, struct error *err)
{
    return store_lock_change(store->lock, CLAIM_SHARED, true, err);
}

bool sweep_plan(struct store *store, const struct chunk_marks *live, double max_unused_percent,
                struct sweep **out, struct error *err)
{
    return sweep_new(&store->chunks, store->lock, live, max_unused_percent, out, err);
}

/* Release 1.0 would take those containers for damaged, and set them aside. */
static void warn_of_older_configuration(const struct store *store)
{
    struct gate *gate = store->chunks.gate;
    bool has_deltas = false;

    for (uint32_t i = 0, count = gate_container_count(gate); i < count && !has_deltas; i++)
        has_deltas = gate_container(gate, i).delta_savings != 0;
    if (has_deltas && !(store_settings(store)->features & FEATURE_DELTAS))
        observer_notice(store_observer(store), NOTICE_WARNING,
                        "the repository holds deltas, but its configuration is from before it had "
                        "any; run 'dedupbak upgrade', so that release 1.0 keeps out");
}

bool store_scrub(struct store *store, const struct store *other,
                 const struct scrub_options *options, struct chunk_marks *lost,
                 struct scrub_figures *figures, struct error *err)
{
    const struct audit audit = {&store->chunks, store->lock, other ? &other->vault : NULL,
                                options,        lost,        figures};

    *figures = (struct scrub_figures){0};
    if (!audit_twins(&audit, err) || !audit_containers(&audit, err) ||
        !gate_index_all(store->chunks.gate, err))
        return false;
    warn_of_older_configuration(store);
    return true;
}
