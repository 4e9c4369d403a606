#include "filters/digest.h"

#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "filters/kind.h"

#define MIN_RATE 1e-6
#define MAX_RATE 0.1

static const struct digest_methods *const kinds[] = {
    [DIGEST_DCF] = &dcf_methods, [DIGEST_DBA] = &dba_methods,   [DIGEST_FBF] = &fbf_methods,
    [DIGEST_CCF] = &ccf_methods, [DIGEST_NONE] = &none_methods,
};

static const struct digest_methods *methods_of(enum digest_kind kind)
{
    return (size_t)kind < COUNT_OF(kinds) ? kinds[kind] : NULL;
}

bool digest_kind_parse(const char *text, enum digest_kind *out, struct error *err)
{
    for (size_t kind = 0; kind < COUNT_OF(kinds); kind++) {
        if (kinds[kind] && strcmp(text, kinds[kind]->name) == 0) {
            *out = (enum digest_kind)kind;
            return true;
        }
    }
    return fail(err, ERROR_USAGE, "unknown digest '%s': choose dcf, dba, fbf, ccf or none", text);
}

const char *digest_kind_name(enum digest_kind kind)
{
    const struct digest_methods *methods = methods_of(kind);

    return methods ? methods->name : NULL;
}

bool digest_allocate(const struct digest_methods *methods, const struct digest_options *options,
                     struct digest **out, struct error *err)
{
    const double asked = options->false_positive_rate;
    const double rate = asked == 0 ? DIGEST_DEFAULT_RATE : asked;

    *out = NULL;
    if (!methods)
        return fail(err, ERROR_UNSUPPORTED, "unknown kind of digest %d", (int)options->kind);
    if (!(rate >= MIN_RATE && rate <= MAX_RATE))
        return fail(err, ERROR_USAGE, "a digest's false-positive rate must be from %g to %g",
                    MIN_RATE, MAX_RATE);
    struct digest *digest = calloc(1, methods->size);
    char *directory = options->directory ? strdup(options->directory) : NULL;
    if (!digest || (options->directory && !directory)) {
        free(digest);
        free(directory);
        return fail_memory(err);
    }
    digest->methods = methods;
    digest->options = *options;
    digest->options.directory = directory;
    digest->options.false_positive_rate = rate;
    digest->options.memory_limit = options->memory_limit
                                       ? MAX(options->memory_limit, DIGEST_MIN_MEMORY)
                                       : DIGEST_DEFAULT_MEMORY;
    *out = digest;
    return true;
}

bool digest_keep_if(bool ok, struct digest **digest)
{
    if (!ok) {
        digest_free(*digest);
        *digest = NULL;
    }
    return ok;
}

bool digest_new(const struct digest_options *options, struct digest **out, struct error *err)
{
    const struct digest_methods *methods = methods_of(options->kind);

    return digest_allocate(methods, options, out, err) &&
           digest_keep_if(!methods->create || methods->create(*out, err), out);
}

void digest_free(struct digest *digest)
{
    if (!digest)
        return;
    if (digest->methods->release)
        digest->methods->release(digest);
    free((char *)digest->options.directory);
    free(digest);
}

/* A digest that was saved under another kind or rate is of no use. */
static uint64_t settings_stamp(const struct digest *digest)
{
    return (uint64_t)(digest->options.false_positive_rate * 1e12) << 8 | digest->options.kind;
}

static bool load_content(struct digest *digest, struct loader *loader, struct buffer *note,
                         struct error *err)
{
    const uint64_t stamp = loader_number(loader, 0, UINT64_MAX);

    digest->keys = loader_number(loader, 0, SAVED_MAX_COUNT);
    const size_t note_length = loader_count(loader, 0, 1);
    loader_require(loader, stamp == settings_stamp(digest));
    buffer_reset(note);
    if (!loader_ok(loader, err) || !buffer_reserve(note, note_length, err))
        return false;
    loader_bytes(loader, note->data, note_length);
    note->length = note_length;
    return !digest->methods->load || digest->methods->load(digest, loader, err);
}

bool digest_load(const struct digest_options *options, struct digest **out, struct buffer *note,
                 struct error *err)
{
    struct loader loader;

    *out = NULL;
    if (!options->directory)
        return fail(err, ERROR_ABSENT, "no digest is saved");
    if (!loader_open(&loader, options->directory, err))
        return false;
    const bool ok = digest_allocate(methods_of(options->kind), options, out, err) &&
                    load_content(*out, &loader, note, err) && loader_finish(&loader, err);
    if (ok)
        (*out)->saved_bytes = loader.total_bytes;
    loader_close(&loader);
    return digest_keep_if(ok, out);
}

bool digest_save(struct digest *digest, struct span note, struct error *err)
{
    struct saver saver;
    bool is_busy = false;

    if (!digest->options.directory)
        return true;
    if (!saver_open(&saver, digest->options.directory, &is_busy, err))
        return is_busy;
    saver_number(&saver, settings_stamp(digest));
    saver_number(&saver, digest->keys);
    saver_number(&saver, note.length);
    saver_bytes(&saver, note.data, note.length);
    const bool ok = (!digest->methods->save || digest->methods->save(digest, &saver, err)) &&
                    saver_commit(&saver, err);
    if (ok)
        digest->saved_bytes = saver.total_bytes;
    saver_close(&saver);
    return ok;
}

bool digest_query(struct digest *digest, const uint64_t *keys, size_t count, bool *maybe,
                  struct error *err)
{
    return digest->methods->query(digest, keys, count, maybe, err);
}

size_t digest_locate(struct digest *digest, uint64_t key, struct digest_parts *ranges)
{
    const size_t count = digest->methods->locate ? digest->methods->locate(digest, key, ranges) : 0;

    if (count == 0)
        ranges[0] = (struct digest_parts){0, UINT32_MAX};
    return MAX(count, 1);
}

bool digest_insert(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                   struct error *err)
{
    if (digest->methods->insert && !digest->methods->insert(digest, keys, count, part, err))
        return false;
    digest->keys += count;
    return true;
}

bool digest_remove(struct digest *digest, const uint64_t *keys, size_t count, uint32_t part,
                   struct error *err)
{
    if (digest->methods->remove && !digest->methods->remove(digest, keys, count, part, err))
        return false;
    digest->keys -= MIN(count, digest->keys);
    return true;
}

bool digest_compact(struct digest *digest, struct error *err)
{
    return !digest->methods->compact || digest->methods->compact(digest, err);
}

bool digest_wants_rebuild(const struct digest *digest)
{
    return digest->methods->wants_rebuild && digest->methods->wants_rebuild(digest);
}

bool digest_mend(struct digest *digest, const struct digest_source *source, struct error *err)
{
    return !digest->methods->mend || digest->methods->mend(digest, source, err);
}

struct digest_figures digest_figures(const struct digest *digest)
{
    struct digest_figures figures = {
        .kind = digest->options.kind, .keys = digest->keys, .disk_bytes = digest->saved_bytes};

    digest->methods->measure(digest, &figures);
    return figures;
}
