#include "store/lookup/hints.h"

#include <stdlib.h>

#include "base/array.h"

/* What reading a manifest costs, in bytes, with its request counted as some more. */
enum {
    MANIFEST_COST = 16 << 10,
    MANIFEST_CHUNK_COST = sizeof(struct chunk_id) + 2,
};

uint32_t hints_container(const struct roster *roster, const struct volume_container *listed)
{
    return roster_find_by_key(roster, listed->key, listed->kind, listed->size);
}

void hints_mark_volumes(const struct shelf *shelf, size_t count, struct roster *roster)
{
    for (uint32_t number = 0; number < roster->count; number++)
        roster->containers[number].is_published = false;
    for (size_t i = 0; i < count; i++) {
        const struct volume_front *front = &shelf->volumes[i]->front;
        for (size_t value = 0; value < front->container_count; value++) {
            const uint32_t number = hints_container(roster, &front->containers[value]);
            if (number == NO_CONTAINER)
                continue;
            roster->containers[number].is_published = true;
            roster->containers[number].ref.chunk_count = front->containers[value].chunk_count;
        }
    }
}

void hints_mark(struct shelf *shelf, struct roster *roster)
{
    pthread_mutex_lock(&shelf->mutex);
    shelf_load(shelf);
    hints_mark_volumes(shelf, shelf->count, roster);
    pthread_mutex_unlock(&shelf->mutex);
}

static void pass_over(const struct volume *volume, const struct error *cause)
{
    observer_notice(volume->vault->observer, NOTICE_DETAIL, "going on without %s: %s",
                    volume_head_path(&volume->name).text, cause->message);
}

struct search {
    const struct roster *roster;
    const struct volume *volume;
    struct index_hits *hits;
};

static bool add_hit(void *context, struct volume_entry entry, struct error *err)
{
    const struct search *search = context;
    const uint32_t number =
        hints_container(search->roster, &search->volume->front.containers[entry.container]);

    return number == NO_CONTAINER || search->roster->containers[number].is_indexed ||
           index_hits_add(search->hits, number, err);
}

void hints_find(struct shelf *shelf, const struct roster *roster, enum chunk_kind kind,
                uint64_t key, struct index_hits *hits)
{
    hits->count = 0;
    pthread_mutex_lock(&shelf->mutex);
    for (size_t i = shelf->count; i-- > 0 && hits->count == 0;) {
        struct search search = {roster, shelf->volumes[i], hits};
        struct error cause = {0};
        if (!volume_find(shelf->volumes[i], kind, key, add_hit, &search, &cause))
            pass_over(shelf->volumes[i], &cause);
    }
    pthread_mutex_unlock(&shelf->mutex);
}

struct filling {
    struct volume *volume;
    enum chunk_kind kind;
    uint32_t *values;  /* in the new run, for each of the volume's containers; or NO_CONTAINER */
    uint32_t *numbers; /* for each of the new run's */
    struct run_writer *writer;
};

static bool copy_entry(void *context, struct volume_entry entry, struct error *err)
{
    const struct filling *filling = context;
    const uint32_t value = filling->values[entry.container];

    return value == NO_CONTAINER ||
           run_writer_add(filling->writer, (struct key_entry){entry.key, value}, err);
}

static bool copy_table(void *context, struct run_writer *writer, struct error *err)
{
    struct filling *filling = context;

    filling->writer = writer;
    return volume_scan(filling->volume, filling->kind, copy_entry, filling, err);
}

/* Gives what reading their manifests would cost. */
static uint64_t choose_containers(const struct filling *filling, struct roster *roster,
                                  struct index_content *content)
{
    const struct volume_front *front = &filling->volume->front;

    for (size_t value = 0; value < front->container_count; value++) {
        const struct volume_container *listed = &front->containers[value];
        const uint32_t number = hints_container(roster, listed);
        filling->values[value] = NO_CONTAINER;
        if (listed->kind != filling->kind || number == NO_CONTAINER ||
            roster->containers[number].is_indexed)
            continue;
        roster->containers[number].chunk_count = listed->chunk_count;
        roster->containers[number].chunk_bytes = listed->chunk_bytes;
        roster->containers[number].delta_savings = listed->delta_savings;
        roster->containers[number].is_hearsay = true;
        filling->values[value] = (uint32_t)content->number_count;
        filling->numbers[content->number_count++] = number;
        content->entry_count += listed->chunk_count;
    }
    return content->number_count * MANIFEST_COST + content->entry_count * MANIFEST_CHUNK_COST;
}

static void fill_from(struct volume *volume, struct roster *roster, struct index *index,
                      enum chunk_kind kind)
{
    const struct volume_table *table = &volume->tables[kind];
    const size_t count = volume->front.container_count;
    uint32_t *room = calloc(2 * count + 1, sizeof *room);
    struct error cause = {0};

    if (!room)
        return;
    struct filling filling = {volume, kind, room, room + count, NULL};
    struct index_content content = {
        .numbers = filling.numbers, .write = copy_table, .context = &filling};
    if (choose_containers(&filling, roster, &content) > table->page_count * table->page_size &&
        !index_add_run(index, &content, &cause))
        pass_over(volume, &cause);
    free(room);
}

void hints_fill(struct shelf *shelf, struct roster *roster, struct index *index,
                enum chunk_kind kind)
{
    pthread_mutex_lock(&shelf->mutex);
    shelf_load(shelf);
    for (size_t i = 0; i < shelf->count; i++)
        fill_from(shelf->volumes[i], roster, index, kind);
    pthread_mutex_unlock(&shelf->mutex);
}
