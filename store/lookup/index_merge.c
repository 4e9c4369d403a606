#include "store/lookup/index_merge.h"

#include <stdlib.h>

struct input {
    size_t position;
    const struct index_file *file;
    uint32_t *values; /* the new one for each of the file's */
    struct key_entry next;
    bool has_next;
    struct run_reader reader;
};

struct streams {
    const struct roster *roster;
    const uint32_t *values;
    struct input *inputs;
    size_t count;
    size_t *damaged;
};

/* Once for each container, since entries come in no order and a large roster fits no cache. */
static bool renumber(const struct streams *streams, struct input *input, bool *is_wanted,
                     struct error *err)
{
    input->values = calloc((size_t)input->file->number_count + 1, sizeof *input->values);
    if (!input->values)
        return fail_memory(err);
    for (uint32_t value = 0; value < input->file->number_count; value++) {
        const uint32_t number = index_file_container(input->file, streams->roster, value);
        input->values[value] = number == NO_CONTAINER ? number : streams->values[number];
        *is_wanted = *is_wanted || input->values[value] != NO_CONTAINER;
    }
    return true;
}

static bool advance(const struct streams *streams, struct input *input, struct error *err)
{
    input->has_next = false;
    while (!input->has_next && input->reader.position < input->file->run.entry_count) {
        if (!run_reader_next(&input->reader, &input->next, err)) {
            *streams->damaged = input->position;
            return false;
        }
        input->next.value = input->next.value < input->file->number_count
                                ? input->values[input->next.value]
                                : NO_CONTAINER;
        input->has_next = input->next.value != NO_CONTAINER;
    }
    return true;
}

static struct input *least_input(const struct streams *streams)
{
    struct input *least = NULL;

    for (struct input *input = streams->inputs; input < streams->inputs + streams->count; input++)
        if (input->has_next && (!least || input->next.key < least->next.key))
            least = input;
    return least;
}

bool index_merge_visit(const struct roster *roster, struct index_file *const *files, size_t count,
                       const uint32_t *values, index_visitor *visit, void *context, size_t *damaged,
                       struct error *err)
{
    struct streams streams = {roster, values, calloc(count + 1, sizeof *streams.inputs), 0, NULL};
    bool ok = true;

    if (!streams.inputs)
        return fail_memory(err);
    streams.damaged = damaged;
    for (size_t i = 0; ok && i < count; i++) {
        struct input *input = &streams.inputs[streams.count++];
        bool is_wanted = false;
        input->position = i;
        input->file = files[i];
        input->reader.run = &files[i]->run;
        ok = renumber(&streams, input, &is_wanted, err) &&
             (!is_wanted || advance(&streams, input, err));
    }
    for (struct input *least; ok && (least = least_input(&streams));)
        ok = visit(context, least->next, err) && advance(&streams, least, err);
    for (size_t i = 0; i < streams.count; i++)
        free(streams.inputs[i].values);
    free(streams.inputs);
    return ok;
}

struct merge {
    const struct roster *roster;
    struct index_file *const *files;
    size_t count;
    uint32_t *values;
    size_t damaged;
};

static bool write_entry(void *writer, struct key_entry entry, struct error *err)
{
    return run_writer_add(writer, entry, err);
}

static bool write_merged(void *context, struct run_writer *writer, struct error *err)
{
    struct merge *merge = context;

    return index_merge_visit(merge->roster, merge->files, merge->count, merge->values, write_entry,
                             writer, &merge->damaged, err);
}

bool index_merge(const char *directory, const struct roster *roster,
                 struct index_file *const *files, size_t count, struct index_file **out,
                 size_t *damaged, struct error *err)
{
    uint32_t *room = calloc(2 * (size_t)roster->count + 1, sizeof *room);

    if (!room)
        return fail_memory(err);
    uint32_t *numbers = room + roster->count;
    struct merge merge = {roster, files, count, room, 0};
    struct index_content content = {.numbers = numbers, .write = write_merged, .context = &merge};
    for (size_t i = 0; i < count; i++) {
        for (uint32_t value = 0; value < files[i]->number_count; value++) {
            const uint32_t number = index_file_container(files[i], roster, value);
            if (number == NO_CONTAINER)
                continue;
            merge.values[number] = (uint32_t)content.number_count;
            numbers[content.number_count++] = number;
            content.entry_count += roster->containers[number].chunk_count;
        }
    }
    const bool ok = index_file_create(directory, roster, &content, out, err);
    *damaged = merge.damaged;
    free(room);
    return ok;
}
