#include "src/archive/import/import.h"

#include "src/archive/import/importer.h"
#include "src/backup/sources.h"
#include "src/backup/stamp.h"

static bool describe(const struct import_options *options, struct snapshot *out, struct error *err)
{
    if (!stamp_snapshot(out, options->time, options->host, options->tags, err) ||
        !sources_add_absolute(&out->sources, NULL, options->as, err))
        return false;
    out->root = strdup(out->sources.items[0]);
    return out->root || fail_memory(err);
}

static bool take_members(struct input *input, struct importer *importer, struct error *err)
{
    struct input_member member;

    do {
        if (!input_next(input, &member, err) || !importer_take(importer, &member, err))
            return false;
    } while (member.header);
    return true;
}

bool import_run(struct store *store, const struct import_options *options, struct snapshot *out,
                struct error *err)
{
    const struct importer_options settings = {
        .stripped_names = options->stripped_names,
        .allow_shrink = options->allow_shrink,
        .no_delta = options->no_delta,
        .writer = options->writer,
        .progress = {.activity = "importing", .item_label = "files"},
    };
    struct input *input = NULL;
    struct importer *importer = NULL;
    const bool ok = describe(options, out, err) &&
                    input_new(options->fd, options->name, store_observer(store), &input, err) &&
                    importer_new(store, &settings, input, out, &importer, err) &&
                    take_members(input, importer, err) && importer_commit(importer, err);

    importer_free(importer);
    input_free(input);
    return ok;
}
