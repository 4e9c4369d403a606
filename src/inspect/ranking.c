#include "src/inspect/ranking.h"

#include <stdlib.h>

static void remove_at(struct ranking *ranking, size_t index)
{
    free(ranking->items[index].path);
    memmove(&ranking->items[index], &ranking->items[index + 1],
            (--ranking->count - index) * sizeof *ranking->items);
}

static void drop_explained_parent(struct ranking *ranking, const char *path, uint64_t growth)
{
    const char *slash = strrchr(path, '/');

    for (size_t i = 0; slash && i < ranking->count; i++) {
        const struct ranked_directory *other = &ranking->items[i];
        const size_t length = (size_t)(slash - path);
        if (strncmp(other->path, path, length) == 0 && other->path[length] == '\0') {
            if (growth >= other->growth - other->growth / 10)
                remove_at(ranking, i);
            return;
        }
    }
}

/* What a directory must exceed to get in. */
static uint64_t threshold(const struct ranking *ranking)
{
    return ranking->count < RANKING_ROOM ? 0 : ranking->items[RANKING_ROOM - 1].growth;
}

static bool insert(struct ranking *ranking, const struct change *change, uint64_t growth,
                   struct error *err)
{
    char *path = strdup(change->path);

    if (!path)
        return fail_memory(err);
    drop_explained_parent(ranking, path, growth);
    if (ranking->count == RANKING_ROOM)
        remove_at(ranking, RANKING_ROOM - 1);
    size_t index = ranking->count++;
    for (; index > 0 && ranking->items[index - 1].growth < growth; index--)
        ranking->items[index] = ranking->items[index - 1];
    ranking->items[index] = (struct ranked_directory){path, growth, change->after->total_bytes,
                                                      change->after->total_files};
    return true;
}

static uint64_t total_of(const struct entry *entry)
{
    return entry && entry->type == ENTRY_DIRECTORY ? entry->total_bytes : 0;
}

static bool consider(void *context, const struct change *change, bool *skip, struct error *err)
{
    struct ranking *ranking = context;
    const uint64_t before = total_of(change->before);
    const uint64_t after = total_of(change->after);

    /* Nothing below can have grown by more than this directory holds. */
    *skip = after <= threshold(ranking);
    if (!*change->path || after <= before || after - before <= threshold(ranking))
        return true;
    return insert(ranking, change, after - before, err);
}

bool ranking_make(struct store_reader *reader, const struct entry *before,
                  const struct entry *after, struct ranking *out, struct diff_gaps *gaps,
                  struct error *err)
{
    const struct diff_visitor visitor = {.change = consider, .context = out};
    const bool ok = diff_trees(reader, before, after, &visitor, gaps, err);

    while (out->count > RANKING_LENGTH)
        remove_at(out, out->count - 1);
    return ok;
}

void ranking_free(struct ranking *ranking)
{
    while (ranking->count > 0)
        remove_at(ranking, ranking->count - 1);
}
