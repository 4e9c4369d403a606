/* The baseline: no filter, so that every lookup goes on to the chunk cache and the index. */
#include "filters/kind.h"

static bool none_query(struct digest *digest, const uint64_t *keys, size_t count, bool *maybe,
                       struct error *err)
{
    (void)digest, (void)keys, (void)err;
    for (size_t i = 0; i < count; i++)
        maybe[i] = true;
    return true;
}

static void none_measure(const struct digest *digest, struct digest_figures *figures)
{
    (void)digest;
    figures->expected_fpr = 1;
}

const struct digest_methods none_methods = {
    .name = "none",
    .size = sizeof(struct digest),
    .query = none_query,
    .measure = none_measure,
};
