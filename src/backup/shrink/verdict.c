#include "src/backup/shrink/verdict.h"

#include <stdlib.h>

#include "base/file.h"
#include "src/backup/flow/recorder.h"

enum {
    SHRINK_FACTOR = 10,
    UNMOUNT_FACTOR = 2,
    LARGE_SHARE = 5,       /* a directory with this part of its source is large */
    TRIFLING_SHARE = 1000, /* the cause of a smaller loss is not looked for */
    SEVERAL_FILES = 5,
};

static const struct amount least_large = {100, 10 * MIB};
static const struct amount always_large = {20000, UINT64_C(10) << 30};
static const uint64_t least_deleted_bytes = 4 * MIB, least_truncated_bytes = 64 * KIB;

static struct amount large_in(struct amount whole)
{
    const struct amount part = amount_share(whole, LARGE_SHARE);

    return (struct amount){MIN(MAX(part.files, least_large.files), always_large.files),
                           MIN(MAX(part.bytes, least_large.bytes), always_large.bytes)};
}

bool verdict_needs_search(const struct place *place, const struct place *parent)
{
    const struct amount lost = amount_minus(place->before, place->now);

    return place->is_in_source && !place->is_passing && !place->is_file &&
           (amount_reaches(lost, amount_share(large_in(place->whole), 2)) ||
            ((place->is_source || place->was_mount) &&
             amount_reaches(lost, amount_share(place->before, 2))) ||
            (parent && parent->is_searched &&
             amount_reaches(lost, amount_share(place->whole, TRIFLING_SHARE))));
}

bool verdict_is_decisive(const struct place *parent, uint64_t bytes)
{
    return parent->is_searched &&
           bytes >= MAX(least_deleted_bytes, amount_share(parent->whole, LARGE_SHARE).bytes);
}

/* What is still there was left out on purpose. */
static bool is_still_there(const struct loss_search *search, const char *path, struct amount before,
                           bool *is_there, struct error *err)
{
    *is_there = false;
    if (!search->census)
        return true;

    char *directory = path_join(search->live_root, path);
    const bool ok = directory ? amount_is_present(directory, amount_share(before, UNMOUNT_FACTOR),
                                                  store_observer(search->store), is_there, err)
                              : fail_memory(err);
    free(directory);
    return ok;
}

static void drop_loss(struct losses *losses, size_t index)
{
    free(losses->items[index].path);
    free(losses->items[index].culprit);
    memmove(losses->items + index, losses->items + index + 1,
            (--losses->count - index) * sizeof *losses->items);
}

/* It stands for the large directories below it, unless it is one itself that still holds files. */
static bool add_loss(struct losses *losses, struct loss loss, const struct place *place,
                     const char *path, struct error *err)
{
    if (loss.kind == LOSS_IN_DIRECTORY && loss.now.files && losses->count > place->first_loss)
        return true;
    for (size_t i = losses->count; i-- > place->first_loss;)
        if (losses->items[i].kind == LOSS_IN_DIRECTORY)
            drop_loss(losses, i);
    if (!array_reserve(&losses->items, &losses->capacity, losses->count + 1, sizeof loss, err))
        return false;
    loss.path = strdup(path);
    loss.culprit = place->culprit ? strdup(place->culprit) : NULL;
    losses->items[losses->count++] = loss;
    return (loss.path && (loss.culprit || !place->culprit)) || fail_memory(err);
}

static bool is_unmounted(const struct loss_search *search, const struct place *place,
                         const char *path)
{
    const struct strings *mounts = &search->now->mounts;

    return place->was_mount && !place->has_passing_mounts && mounts->count < RECORDER_MAX_MOUNTS &&
           !strings_contain(mounts, path);
}

/* Sets the kind of loss that a place may have had, and gives what it counts from; or false. */
static bool choose_rule(const struct loss_search *search, const struct place *place,
                        const char *path, struct loss *loss, struct amount *before)
{
    *before = amount_minus(place->before, place->explained);
    if (place->is_file) {
        loss->kind = LOSS_OF_FILE;
    } else if (is_unmounted(search, place, path)) {
        loss->kind = LOSS_OF_MOUNT;
    } else if (place->is_source) {
        loss->kind = LOSS_IN_SOURCE;
    } else {
        loss->kind = place->was_mount ? LOSS_IN_MOUNT : LOSS_IN_DIRECTORY;
        return !place->is_passing &&
               (place->was_mount || amount_reaches(*before, large_in(place->whole)));
    }
    if (place->now.files == 0 || loss->kind == LOSS_OF_MOUNT)
        *before = place->before;
    return true;
}

/* Bytes count from this size on, which is lower where files were cut short and not deleted. */
static uint64_t least_bytes(const struct place *place, struct amount before)
{
    if (place->is_file)
        return place->now.bytes ? least_truncated_bytes : 0;
    return before.files >= SEVERAL_FILES && place->now.files >= before.files ? least_truncated_bytes
                                                                             : least_deleted_bytes;
}

bool verdict_give(const struct loss_search *search, struct place *place, const char *path,
                  struct losses *losses, struct error *err)
{
    const struct amount now = place->now;
    struct loss loss = {.before = place->before, .now = now};
    struct amount before;
    bool is_there = false;

    if (!place->is_in_source || !choose_rule(search, place, path, &loss, &before))
        return true;

    const struct amount least =
        amount_share(before, loss.kind == LOSS_OF_MOUNT ? UNMOUNT_FACTOR : SHRINK_FACTOR);
    loss.is_of_files = !place->is_file && now.files < least.files;
    if (!loss.is_of_files &&
        (now.bytes >= least.bytes || before.bytes < least_bytes(place, before)))
        return true;
    /* A source that patterns leave nearly empty is as likely a mistake. */
    if (!place->is_file && !(place->is_source && loss.is_of_files) &&
        !is_still_there(search, path, before, &is_there, err))
        return false;
    if (is_there || loss.kind != LOSS_IN_DIRECTORY)
        place->explained = amount_minus(place->before, now);
    return is_there || add_loss(losses, loss, place, path, err);
}

void verdict_excuse_moves(struct losses *losses, const struct place *root)
{
    const struct amount net = amount_minus(amount_minus(root->before, root->now), root->explained);

    for (size_t i = losses->count; i-- > 0;) {
        const struct loss *loss = &losses->items[i];
        if (loss->kind == LOSS_IN_DIRECTORY &&
            !amount_reaches(net, amount_share(amount_minus(loss->before, loss->now), 2)))
            drop_loss(losses, i);
    }
}

void losses_free(struct losses *losses)
{
    while (losses->count)
        drop_loss(losses, losses->count - 1);
    free(losses->items);
}
