#include "store/index.h"

#include "store/parts.h"

void store_index_shun(struct store *store)
{
    store->shelf.is_shunned = true;
}

static bool extend(struct publisher *publisher, const void *unused, struct error *err)
{
    (void)unused;
    return publisher_extend(publisher, err);
}

uint64_t store_index_extend(struct store *store)
{
    struct publisher publisher = {0};
    struct error cause = {0};

    if (!gate_publish(store->chunks.gate, &publisher, extend, NULL, &cause))
        observer_notice(store_observer(store), NOTICE_DETAIL, "the index was not published: %s",
                        cause.message);
    return publisher.bytes_stored;
}

static bool renew(struct publisher *publisher, const void *is_thorough, struct error *err)
{
    return publisher_renew(publisher, *(const bool *)is_thorough, err);
}

void store_index_renew(struct store *store, bool is_thorough)
{
    struct publisher publisher = {0};
    struct error cause = {0};

    store_index_shun(store);
    if (!gate_publish(store->chunks.gate, &publisher, renew, &is_thorough, &cause))
        observer_notice(store_observer(store), NOTICE_WARNING,
                        "the published index was not renewed, so a new host may be slower: %s",
                        cause.message);
}

struct scrubbing {
    const struct scrub_options *options;
    struct scrub_figures *figures;
};

static void report(const void *context, const char *path, const struct error *cause)
{
    const struct scrubbing *scrubbing = context;
    const struct scrub_options *options = scrubbing->options;
    const struct finding finding = {.kind = FINDING_MENDABLE,
                                    .object = path,
                                    .problem = cause->message,
                                    .remedy = options->mends ? "made anew" : NULL};

    scrubbing->figures->mendable++;
    if (options->found)
        options->found(options->context, &finding);
}

static bool audit(struct publisher *publisher, const void *context, struct error *err)
{
    const struct scrubbing *scrubbing = context;
    const struct volume_audit wanted = {scrubbing->options->read_percent >= 100, report, scrubbing};

    return publisher_audit(publisher, &wanted, err) &&
           (!scrubbing->options->mends || publisher_renew(publisher, true, err));
}

bool store_index_scrub(struct store *store, const struct scrub_options *options,
                       struct scrub_figures *figures, struct error *err)
{
    const struct scrubbing scrubbing = {options, figures};
    struct publisher publisher = {0};

    store_index_shun(store);
    return gate_publish(store->chunks.gate, &publisher, audit, &scrubbing, err);
}
