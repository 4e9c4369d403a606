/*
 * A local repository holds back some of its disk in a file, and prune spends that when no byte is
 * free: it must write a container's live chunks anew before it can remove the container.
 */
#ifndef STORE_UPKEEP_RESERVE_H
#define STORE_UPKEEP_RESERVE_H

#include "store/lookup/gate.h"
#include "store/objects/vault.h"

/* Grows the reserve to suit the repository, as far as there is room. */
void reserve_top_up(const struct vault *vault, struct gate *gate);

bool reserve_release(const struct vault *vault, struct error *err);

/* The free bytes of the repository's disk; UINT64_MAX where that cannot be known. */
uint64_t reserve_free_space(const struct vault *vault);

#endif
