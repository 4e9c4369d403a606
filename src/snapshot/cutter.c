#include "src/snapshot/cutter.h"

#include "base/array.h"

bool chunk_list_add(struct chunk_list *list, const struct chunk *chunk, struct error *err)
{
    if (!array_reserve(&list->items, &list->capacity, list->count + 1, sizeof *chunk, err))
        return false;
    list->items[list->count++] = *chunk;
    return true;
}

static bool cut_up_to(const struct cutter *cutter, struct cut_range *range, size_t end,
                      bool is_edge, struct chunk_list *out, struct error *err)
{
    while (range->start < end) {
        const size_t length =
            chunker_next(cutter->chunker, range->data, range->marks, range->start, end, is_edge);

        if (length == 0)
            break;

        const struct chunk chunk = {.length = (uint32_t)length, .data = range->data + range->start};
        if (!chunk_list_add(out, &chunk, err))
            return false;
        range->start += length;
    }
    return true;
}

bool cutter_cut(struct cutter *cutter, struct cut_range *range, bool is_last,
                struct chunk_list *out, struct error *err)
{
    for (size_t seen = range->fresh; cutter->may_be_tar && seen < range->end;) {
        bool at_edge = false;

        seen += tar_edges_advance(&cutter->tar, range->data + seen, range->end - seen, &at_edge);
        if (at_edge && !cut_up_to(cutter, range, seen, true, out, err))
            return false;
    }
    return cut_up_to(cutter, range, range->end, is_last, out, err);
}

void cutter_pass_over(struct cutter *cutter, struct span bytes)
{
    bool at_edge;

    for (size_t seen = 0; cutter->may_be_tar && seen < bytes.length;)
        seen += tar_edges_advance(&cutter->tar, bytes.data + seen, bytes.length - seen, &at_edge);
}
