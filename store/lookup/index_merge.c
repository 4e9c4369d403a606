#include "store/lookup/index_merge.h"

#include <stdlib.h>

#include "base/array.h"

struct input {
    const struct index_file *file;
    uint32_t *values; /* in the merged run, for each of its own; NO_CONTAINER to drop the entry */
    struct key_entry next;
    bool has_next;
    struct run_reader reader;
};

struct merge {
    struct input *inputs;
    size_t input_count;
    uint32_t *numbers;
    size_t number_count;
    size_t number_capacity;
    size_t damaged;
};

static bool advance(struct merge *merge, struct input *input, struct error *err)
{
    input->has_next = false;
    while (!input->has_next && input->reader.position < input->file->run.entry_count) {
        if (!run_reader_next(&input->reader, &input->next, err)) {
            merge->damaged = (size_t)(input - merge->inputs);
            return false;
        }
        const uint32_t value = input->next.value;
        input->next.value = value < input->file->number_count ? input->values[value] : NO_CONTAINER;
        input->has_next = input->next.value != NO_CONTAINER;
    }
    return true;
}

static struct input *least_input(const struct merge *merge)
{
    struct input *least = NULL;

    for (struct input *input = merge->inputs; input < merge->inputs + merge->input_count; input++)
        if (input->has_next && (!least || input->next.key < least->next.key))
            least = input;
    return least;
}

static bool write_merged(void *context, struct run_writer *writer, struct error *err)
{
    struct merge *merge = context;

    for (size_t i = 0; i < merge->input_count; i++) {
        merge->inputs[i].reader.position = 0;
        if (!advance(merge, &merge->inputs[i], err))
            return false;
    }
    for (struct input *least; (least = least_input(merge));)
        if (!run_writer_add(writer, least->next, err) || !advance(merge, least, err))
            return false;
    return true;
}

static bool add_input(struct merge *merge, const struct roster *roster,
                      const struct index_file *file, struct error *err)
{
    struct input *input = &merge->inputs[merge->input_count++];

    input->file = file;
    input->reader.run = &file->run;
    input->values = calloc(file->number_count + 1, sizeof *input->values);
    if (!input->values)
        return fail_memory(err);
    if (!array_reserve(&merge->numbers, &merge->number_capacity,
                       merge->number_count + file->number_count, sizeof *merge->numbers, err))
        return false;
    for (uint32_t value = 0; value < file->number_count; value++) {
        const uint32_t number = index_file_container(file, roster, value);
        input->values[value] = number == NO_CONTAINER ? number : (uint32_t)merge->number_count;
        if (number != NO_CONTAINER)
            merge->numbers[merge->number_count++] = number;
    }
    return true;
}

bool index_merge(const char *directory, const struct roster *roster,
                 struct index_file *const *files, size_t count, struct index_file **out,
                 size_t *damaged, struct error *err)
{
    struct merge merge = {.inputs = calloc(count, sizeof *merge.inputs)};
    struct index_content content = {.write = write_merged, .context = &merge};
    bool ok = merge.inputs || fail_memory(err);

    for (size_t i = 0; ok && i < count; i++) {
        ok = add_input(&merge, roster, files[i], err);
        content.entry_count += index_file_live_entries(files[i], roster);
    }
    content.numbers = merge.numbers;
    content.number_count = merge.number_count;
    ok = ok && index_file_create(directory, roster, &content, out, err);
    *damaged = merge.damaged;
    for (size_t i = 0; i < merge.input_count; i++)
        free(merge.inputs[i].values);
    free(merge.inputs);
    free(merge.numbers);
    return ok;
}
