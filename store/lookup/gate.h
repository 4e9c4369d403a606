/*
 * The lookup gate: is this chunk stored, and where? It asks the digest, then the chunk cache, then
 * the index, and believes "yes" only from a manifest. Containers that local state does not know
 * are read in when first needed. Any thread may call any function but gate_free.
 */
#ifndef STORE_LOOKUP_GATE_H
#define STORE_LOOKUP_GATE_H

#include "filters/digest.h"
#include "store/lookup/choice.h"
#include "store/lookup/counts.h"
#include "store/lookup/publisher.h"
#include "store/state/state.h"

enum {
    GATE_MAX_BATCH = 256
};

/* All that it points to outlives the gate. */
struct gate_options {
    struct container_source source;
    struct shelf *shelf; /* the published index, or NULL */
    const struct local_state *state;
    enum digest_kind digest;
    uint64_t digest_memory; /* 0 for the default */
    bool is_for_writing;
};

struct gate;

/* Lists the containers. The caller holds the lock. */
bool gate_new(const struct gate_options *options, struct gate **out, struct error *err);

/* Saves local state. */
void gate_free(struct gate *gate);

/* Lists the containers again, and takes in the new ones. */
bool gate_refresh(struct gate *gate, struct error *err);

/* Lists the containers again, and fails if one has gone that this process did not remove. */
bool gate_confirm_containers(struct gate *gate, struct error *err);

/* Indexes every container, so that all of `struct container` is known. */
bool gate_index_all(struct gate *gate, struct error *err);

/* Indexes every container and readies the digest. Needed by gate_sift and gate_has. */
bool gate_start_digest(struct gate *gate, struct error *err);

/* Numbers below this are containers, some of which may have gone. */
uint32_t gate_container_count(struct gate *gate);
struct container gate_container(struct gate *gate, uint32_t number);

/* From now on the container's chunks count as not stored. They can still be located. */
void gate_doubt(struct gate *gate, uint32_t number);

/* Whether the container is there, and is not known to be damaged. */
bool gate_has_container(struct gate *gate, const struct container_ref *ref);

/*
 * Sets is_new[i] for chunks that are neither stored nor pending, and makes them pending. Takes at
 * most GATE_MAX_BATCH.
 */
bool gate_sift(struct gate *gate, enum chunk_kind kind, const struct chunk *chunks, size_t count,
               bool *is_new, struct lookup_counts *counts, struct error *err);

/* Whether each chunk is stored or pending. */
bool gate_has(struct gate *gate, enum chunk_kind kind, const struct chunk_id *ids, size_t count,
              bool *stored, struct error *err);

/* Forgets the pending chunks, if there are more than `limit`. */
void gate_limit_pending(struct gate *gate, size_t limit);

/* Takes in a container that has become durable. Its chunks are no longer pending. */
bool gate_adopt(struct gate *gate, const struct container_ref *ref, const struct manifest *manifest,
                struct error *err);

/* ERROR_DAMAGED unless the chunk is stored whole, or as a delta whose bases all are. */
bool gate_locate(struct gate *gate, enum chunk_kind kind, const struct chunk_id *id,
                 struct chunk_place *place, struct error *err);

/* ERROR_DAMAGED unless it is stored whole. */
bool gate_locate_base(struct gate *gate, enum chunk_kind kind, const struct chunk_id *id,
                      struct chunk_place *place, struct error *err);

bool gate_choose(struct gate *gate, enum chunk_kind kind, const struct chunk_id *id,
                 const struct copy_demand *demand, struct chunk_place *place, bool *is_found,
                 struct error *err);

/* Finds up to `max_count` copies, whatever has become of their bases. */
bool gate_locate_copies(struct gate *gate, enum chunk_kind kind, const struct chunk_id *id,
                        enum copy_form form, struct chunk_place *places, size_t max_count,
                        size_t *count, struct error *err);

/* For a place that holds a delta. */
bool gate_delta_at(struct gate *gate, const struct chunk_place *place, struct delta *out,
                   struct error *err);

/*
 * Forgets a container that this process has removed. If the digest was started, its keys are
 * deleted from that, given the manifest, which may be NULL.
 */
void gate_drop(struct gate *gate, uint32_t number, const struct manifest *manifest);

/* After gate_drop: compacts the digest, and rebuilds it if it has gone stale. */
bool gate_compact(struct gate *gate, struct error *err);

typedef bool publisher_task(struct publisher *publisher, const void *context, struct error *err);

/* Sets up `publisher` and runs a task with it. The gate must have a shelf. */
bool gate_publish(struct gate *gate, struct publisher *publisher, publisher_task *task,
                  const void *context, struct error *err);

/* Writes out the index and the digest, as gate_free would. */
void gate_save(struct gate *gate);

struct digest_figures gate_digest_figures(struct gate *gate);
uint64_t gate_index_bytes(struct gate *gate);

#endif
