#include "store/objects/mender.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/array.h"
#include "store/objects/container_io.h"

struct mender {
    const struct vault *vault;
    pthread_mutex_t mutex; /* guards all that follows */
    bool has_container;
    struct object_name name;
    struct buffer bytes;
    struct object_names warned_of; /* sorted */
};

bool mender_new(const struct vault *vault, struct mender **out, struct error *err)
{
    *out = malloc(sizeof **out);
    if (!*out)
        return fail_memory(err);
    **out = (struct mender){.vault = vault, .mutex = PTHREAD_MUTEX_INITIALIZER};
    return true;
}

void mender_free(struct mender *mender)
{
    if (!mender)
        return;
    buffer_free(&mender->bytes);
    object_names_free(&mender->warned_of);
    free(mender);
}

static bool warn_once(struct mender *mender, struct parity_outcome outcome, struct error *err)
{
    const bool is_mended =
        outcome.damaged_sectors && outcome.mended_sectors == outcome.damaged_sectors;

    if (object_names_contain(&mender->warned_of, &mender->name))
        return true;
    observer_notice(mender->vault->observer, NOTICE_WARNING,
                    is_mended ? "container %s is damaged, and was corrected from its parity while "
                                "reading; run 'dedupbak repair' to mend it for good"
                              : "container %s could not be read as it was written; run 'dedupbak "
                                "check --read-data'",
                    object_name_short(&mender->name).text);
    if (!object_names_add(&mender->warned_of, &mender->name, err))
        return false;
    object_names_sort(&mender->warned_of);
    return true;
}

static bool load(struct mender *mender, const struct container_ref *ref, struct error *err)
{
    struct parity_outcome outcome;

    if (mender->has_container && object_name_compare(&mender->name, &ref->name) == 0)
        return true;
    mender->name = ref->name;
    mender->has_container = container_get_mended(mender->vault, ref, &mender->bytes, &outcome, err);
    return mender->has_container && warn_once(mender, outcome, err);
}

bool mender_get(struct mender *mender, const struct container_ref *ref, uint32_t offset,
                uint32_t size, struct buffer *frame, struct error *err)
{
    buffer_reset(frame);
    pthread_mutex_lock(&mender->mutex);
    const bool ok = load(mender, ref, err);
    if (ok && offset < mender->bytes.length)
        buffer_put(frame, mender->bytes.data + offset, MIN(size, mender->bytes.length - offset));
    pthread_mutex_unlock(&mender->mutex);
    return ok && buffer_ok(frame, err);
}
