#include "store/lock/claim.h"

#include <string.h>

#include "store/format/layout.h"

static const struct claim_traits traits[CLAIM_COUNT] = {
    [CLAIM_READ] = {FOLDER_KEYS, false, ".shared", "another command"},
    [CLAIM_SHARED] = {FOLDER_KEYS, false, ".shared", "another command"},
    [CLAIM_EXCLUSIVE] = {FOLDER_KEYS, true, ".exclusive", "a prune or repair"},
    [CLAIM_REPACK] = {FOLDER_DATA, true, ".repack", "another prune"},
    [CLAIM_KEYS] = {FOLDER_META, true, ".keys", "the removal of a key"},
};

const struct claim_traits *claim_traits(enum claim claim)
{
    return &traits[claim];
}

bool claims_conflict(enum claim one, enum claim other)
{
    return strcmp(traits[one].room, traits[other].room) == 0 &&
           (traits[one].is_exclusive || traits[other].is_exclusive);
}
