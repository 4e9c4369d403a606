#include "store/lookup/coverage.h"

#include "base/array.h"
#include "store/state/state.h"

enum {
    KEYS_AT_ONCE = 1024,
    /* Saving a key is about this many times quicker than inserting it again. */
    SAVE_AFTER_ONE_IN = 64,
    /* Below this a digest is saved whenever it has changed, since that takes a millisecond. */
    ALWAYS_SAVE_KEYS = 1 << 20,
    REBUILD_AT_STALE_ONE_IN = 8,
};

static void forget_digest(struct coverage *coverage)
{
    digest_free(coverage->digest);
    coverage->digest = NULL;
    coverage->next_part = 0;
    coverage->stale_keys = 0;
    coverage->needs_rebuild = false;
    for (uint32_t i = 0; i < coverage->roster->count; i++)
        coverage->roster->containers[i].is_in_digest = false;
}

static void give_up(struct coverage *coverage, const struct error *cause)
{
    observer_notice(coverage->observer, NOTICE_DETAIL, "going on without the chunk digest: %s",
                    cause->message);
    forget_digest(coverage);
    coverage->is_given_up = true;
}

static void encode_note(const struct coverage *coverage, struct buffer *note)
{
    uint64_t stale_keys = coverage->stale_keys;

    for (uint32_t i = 0; i < coverage->roster->count; i++) {
        const struct container *container = &coverage->roster->containers[i];
        if (container->is_in_digest && (container->is_gone || container->has_damaged_manifest))
            stale_keys += container->chunk_count;
    }
    buffer_put_varint(note, coverage->next_part);
    buffer_put_varint(note, stale_keys);
    for (uint32_t i = 0; i < coverage->roster->count; i++) {
        const struct container *container = &coverage->roster->containers[i];
        if (!container->is_in_digest || container->is_gone || container->has_damaged_manifest)
            continue;
        container_ref_encode(&container->ref, note);
        buffer_put_varint(note, container->digest_part);
        buffer_put_varint(note, container->chunk_count);
    }
}

static bool decode_note(struct coverage *coverage, struct span note)
{
    struct cursor in = cursor_over(note);

    coverage->next_part = (uint32_t)cursor_varint(&in, UINT32_MAX / 2);
    coverage->stale_keys = cursor_varint(&in, UINT64_MAX / 2);
    while (in.left) {
        const struct container_ref ref = container_ref_decode(&in);
        const uint32_t part = (uint32_t)cursor_varint(&in, coverage->next_part);
        const uint64_t key_count = cursor_varint(&in, CONTAINER_MAX_CHUNKS);
        const uint32_t number = roster_find(coverage->roster, &ref);
        if (number == NO_CONTAINER) {
            coverage->stale_keys += key_count;
        } else {
            coverage->roster->containers[number].is_in_digest = true;
            coverage->roster->containers[number].digest_part = part;
        }
    }
    return !in.failed;
}

static void load(struct coverage *coverage)
{
    struct buffer note = {0};
    struct error cause = {0};

    if (coverage->options.directory &&
        digest_load(&coverage->options, &coverage->digest, &note, &cause) &&
        !decode_note(coverage, buffer_span(&note)))
        forget_digest(coverage);
    if (cause.code != ERROR_NONE && cause.code != ERROR_ABSENT)
        observer_notice(coverage->observer, NOTICE_DETAIL, "rebuilding the chunk digest: %s",
                        cause.message);
    buffer_free(&note);
}

struct tally {
    uint64_t covered_keys;
    uint64_t missing_keys;
};

static struct tally tally_keys(const struct roster *roster)
{
    struct tally tally = {0};

    for (uint32_t i = 0; i < roster->count; i++) {
        const struct container *container = &roster->containers[i];
        if (!container->is_gone)
            *(container->is_in_digest ? &tally.covered_keys : &tally.missing_keys) +=
                container->chunk_count;
    }
    return tally;
}

struct replay {
    struct coverage *coverage;
    uint32_t first_part;
    bool is_rebuild;
    struct error digest_failure;
};

static bool replay_wants(void *context, uint32_t container)
{
    const struct replay *replay = context;

    return !replay->coverage->roster->containers[container].is_in_digest;
}

static bool replay_take(void *context, uint32_t run, const uint64_t *keys, size_t count,
                        struct error *err)
{
    struct replay *replay = context;
    struct coverage *coverage = replay->coverage;

    if (!digest_insert(coverage->digest, keys, count, replay->first_part + run,
                       &replay->digest_failure))
        return fail_with(err, &replay->digest_failure);
    coverage->needs_rebuild = !replay->is_rebuild && digest_wants_rebuild(coverage->digest);
    return !coverage->needs_rebuild || fail(err, ERROR_FAILED, "the digest is outgrown");
}

static void replay_took(void *context, uint32_t run, uint32_t number)
{
    const struct replay *replay = context;
    struct container *container = &replay->coverage->roster->containers[number];

    container->is_in_digest = true;
    container->digest_part = replay->first_part + run;
    replay->coverage->next_part = container->digest_part + 1;
}

/* Inserts the keys of the containers that are not covered, or stops short for a rebuild. */
static bool replay_index(struct coverage *coverage, bool is_rebuild, struct error *err)
{
    struct replay replay = {coverage, coverage->next_part, is_rebuild, {0}};
    const struct index_scanner scanner = {replay_wants, replay_take, replay_took, &replay};
    struct error cause = {0};

    if (index_flush(coverage->index, &cause) &&
        index_scan(coverage->index, &scanner, &coverage->unsaved_work, &cause))
        return true;
    if (replay.digest_failure.code != ERROR_NONE) {
        give_up(coverage, &replay.digest_failure);
        return true;
    }
    if (coverage->needs_rebuild)
        return true;
    /* It may now hold some keys of a container that it does not list. */
    forget_digest(coverage);
    return fail_with(err, &cause);
}

static bool rebuild(struct coverage *coverage, uint64_t key_count, struct error *err)
{
    struct digest_options options = coverage->options;
    struct error cause = {0};

    forget_digest(coverage);
    options.expected_keys = key_count;
    if (digest_new(&options, &coverage->digest, &cause))
        return replay_index(coverage, true, err);
    give_up(coverage, &cause);
    return true;
}

struct mending {
    struct coverage *coverage;
    struct digest_parts parts;
    digest_sink *sink;
    void *sink_context;
};

static bool mending_wants(void *context, uint32_t number)
{
    const struct mending *mending = context;
    const struct container *container = &mending->coverage->roster->containers[number];

    return container->is_in_digest && container->digest_part >= mending->parts.first &&
           container->digest_part <= mending->parts.last;
}

static bool mending_take(void *context, uint32_t run, const uint64_t *keys, size_t count,
                         struct error *err)
{
    const struct mending *mending = context;

    (void)run;
    return mending->sink(mending->sink_context, keys, count, err);
}

static void mending_took(void *context, uint32_t run, uint32_t number)
{
    (void)context, (void)run, (void)number;
}

static bool replay_parts(void *context, struct digest_parts parts, digest_sink *sink,
                         void *sink_context, struct error *err)
{
    struct coverage *coverage = context;
    struct mending mending = {coverage, parts, sink, sink_context};
    const struct index_scanner scanner = {mending_wants, mending_take, mending_took, &mending};

    return index_scan(coverage->index, &scanner, &coverage->unsaved_work, err);
}

/* Rebuilds just the pieces that need it. If that fails, a whole new digest will be filled. */
static void mend(struct coverage *coverage)
{
    const struct digest_source source = {replay_parts, coverage};
    const uint32_t *unindexed = coverage->roster->unindexed;
    struct error ignored = {0};

    if (index_flush(coverage->index, &ignored) && !unindexed[CHUNK_DATA] &&
        !unindexed[CHUNK_META] && digest_mend(coverage->digest, &source, &ignored))
        coverage->needs_rebuild = digest_wants_rebuild(coverage->digest);
    else
        forget_digest(coverage);
}

bool coverage_update(struct coverage *coverage, struct error *err)
{
    if (coverage->is_given_up || coverage->options.kind == DIGEST_NONE) {
        coverage->is_started = true;
        return true;
    }
    if (!coverage->is_started)
        load(coverage);
    coverage->is_started = true;
    if (coverage->needs_rebuild)
        mend(coverage);

    const struct tally tally = tally_keys(coverage->roster);
    const bool is_worth_keeping =
        coverage->digest && !coverage->needs_rebuild && tally.missing_keys <= tally.covered_keys &&
        coverage->stale_keys <= tally.covered_keys / REBUILD_AT_STALE_ONE_IN;
    bool ok = !is_worth_keeping || !tally.missing_keys || replay_index(coverage, false, err);
    if (ok && (!is_worth_keeping || coverage->needs_rebuild))
        ok = rebuild(coverage, tally.covered_keys + tally.missing_keys, err);
    index_update_parts(coverage->index);
    return ok;
}

typedef bool digest_change(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                           struct error *err);

static void change_keys(struct coverage *coverage, digest_change *change,
                        const struct manifest *manifest, uint32_t part)
{
    uint64_t keys[KEYS_AT_ONCE];
    struct error cause = {0};

    for (size_t done = 0; done < manifest->chunk_count; done += KEYS_AT_ONCE) {
        const size_t count = MIN(manifest->chunk_count - done, KEYS_AT_ONCE);
        for (size_t i = 0; i < count; i++)
            keys[i] = chunk_id_key(&manifest->chunks[done + i].id);
        if (!change(coverage->digest, keys, count, part, &cause)) {
            give_up(coverage, &cause);
            return;
        }
    }
    coverage->unsaved_work += manifest->chunk_count;
}

void coverage_add(struct coverage *coverage, uint32_t number, const struct manifest *manifest)
{
    struct container *container = &coverage->roster->containers[number];

    if (!coverage->digest || container->is_in_digest)
        return;
    container->is_in_digest = true;
    container->digest_part = coverage->next_part++;
    change_keys(coverage, digest_insert, manifest, container->digest_part);
    coverage->needs_rebuild = coverage->digest && digest_wants_rebuild(coverage->digest);
}

void coverage_remove(struct coverage *coverage, uint32_t number, const struct manifest *manifest)
{
    struct container *container = &coverage->roster->containers[number];

    if (!container->is_in_digest)
        return;
    container->is_in_digest = false;
    /* Removing a key that was never inserted could take another's fingerprint. */
    if (manifest && !container->has_damaged_manifest &&
        manifest->chunk_count == container->chunk_count)
        change_keys(coverage, digest_remove, manifest, container->digest_part);
    else
        coverage->stale_keys += container->chunk_count;
    /* Unlike insertions, removals cannot be replayed. */
    coverage->unsaved_work = UINT64_MAX / 2;
}

void coverage_compact(struct coverage *coverage)
{
    struct error cause = {0};

    if (coverage->digest && !digest_compact(coverage->digest, &cause))
        give_up(coverage, &cause);
    coverage->needs_rebuild = coverage->digest && digest_wants_rebuild(coverage->digest);
}

void coverage_query(struct coverage *coverage, const uint64_t *keys, size_t count, bool *maybe)
{
    struct error cause = {0};

    if (coverage->digest && !digest_query(coverage->digest, keys, count, maybe, &cause))
        give_up(coverage, &cause);
    for (size_t i = 0; !coverage->digest && i < count; i++)
        maybe[i] = true;
}

struct digest_figures coverage_figures(const struct coverage *coverage)
{
    if (coverage->digest)
        return digest_figures(coverage->digest);
    return (struct digest_figures){.kind = DIGEST_NONE, .expected_fpr = 1};
}

void coverage_save(struct coverage *coverage)
{
    const struct digest_figures figures = coverage_figures(coverage);
    struct buffer note = {0};
    struct error cause = {0};

    if (!coverage->digest || !coverage->options.directory || coverage->unsaved_work == 0 ||
        (figures.keys > ALWAYS_SAVE_KEYS &&
         coverage->unsaved_work < figures.keys / SAVE_AFTER_ONE_IN) ||
        !state_has_room(coverage->options.directory, figures.ram_bytes))
        return;
    encode_note(coverage, &note);
    if (buffer_ok(&note, &cause) && digest_save(coverage->digest, buffer_span(&note), &cause))
        coverage->unsaved_work = 0;
    else
        give_up(coverage, &cause);
    buffer_free(&note);
}

void coverage_free(struct coverage *coverage)
{
    digest_free(coverage->digest);
    coverage->digest = NULL;
}
