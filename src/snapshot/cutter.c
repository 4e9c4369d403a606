#include "src/snapshot/cutter.h"

#include "base/array.h"

bool chunk_list_add(struct chunk_list *list, const struct chunk *chunk, struct error *err)
{
    if (!array_reserve(&list->items, &list->capacity, list->count + 1, sizeof *chunk, err))
        return false;
    list->items[list->count++] = *chunk;
    return true;
}

static bool take_chunk(struct cut_range *range, size_t length, struct chunk_list *out,
                       struct error *err)
{
    const struct chunk chunk = {.length = (uint32_t)length, .data = range->data + range->start};

    range->start += length;
    return chunk_list_add(out, &chunk, err);
}

static bool take_run(struct large_run *run, struct cut_range *range, struct chunk_list *out,
                     struct error *err)
{
    const size_t count = large_run_close(run);

    for (size_t i = 0; i < count; i++)
        if (!take_chunk(range, run->lengths[i], out, err))
            return false;
    return true;
}

static bool cut_up_to(struct cutter *cutter, struct cut_range *range, size_t end, bool is_edge,
                      struct chunk_list *out, struct error *err)
{
    const struct chunker *chunker = cutter->rules.chunker;
    struct large_run *run = &cutter->run;
    bool ok = true;

    for (size_t at; ok && (at = range->start + run->length) < end;) {
        const size_t length = chunker_next(chunker, range->data, range->marks, at, end, is_edge);

        if (length == 0)
            break;
        if (!cutter->rules.joins)
            ok = take_chunk(range, length, out, err);
        else if (large_run_add(run, chunker, range->data + at, length))
            ok = take_run(run, range, out, err);
    }
    run->is_past_head &= !is_edge;
    return ok && (!is_edge || take_run(run, range, out, err));
}

bool cutter_cut(struct cutter *cutter, struct cut_range *range, bool is_last,
                struct chunk_list *out, struct error *err)
{
    for (size_t seen = range->fresh; cutter->rules.cuts_tar_edges && seen < range->end;) {
        bool at_edge = false;

        seen += tar_edges_advance(&cutter->tar, range->data + seen, range->end - seen, &at_edge);
        if (at_edge && !cut_up_to(cutter, range, seen, true, out, err))
            return false;
    }
    return cut_up_to(cutter, range, range->end, is_last, out, err);
}

void cutter_pass_over(struct cutter *cutter, struct span bytes)
{
    bool at_edge = false;

    for (size_t seen = 0; cutter->rules.cuts_tar_edges && seen < bytes.length;)
        seen += tar_edges_advance(&cutter->tar, bytes.data + seen, bytes.length - seen, &at_edge);
    cutter->run.is_past_head = !at_edge;
}

bool cutter_is_in_tar(const struct cutter *cutter)
{
    return cutter->rules.cuts_tar_edges && tar_edges_found_tar(&cutter->tar);
}

void cutter_pass_hole(struct cutter *cutter)
{
    cutter->rules.cuts_tar_edges = false;
    cutter->run.is_past_head = false;
}
