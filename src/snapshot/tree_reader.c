#include <stdlib.h>

#include "base/array.h"
#include "src/snapshot/tree.h"

enum {
    PLANNED_BYTES = 256 << 10, /* of a listing, for each walk down its recipe */
    LENGTH_MAX_BYTES = 10,
};

struct tree_reader {
    struct store_reader *store;
    struct content listing;
    bool with_omitted;
    struct piece *pieces; /* the next ones to read */
    size_t piece_count;
    size_t piece_capacity;
    size_t next_piece;
    uint64_t loaded; /* the offset in the listing at which `window` ends */
    struct buffer window;
    size_t consumed;               /* of `window` */
    struct owned_entry entries[2]; /* in turn the current one and the one before */
    unsigned current;
};

bool tree_reader_new(struct store_reader *reader, const struct content *listing, bool with_omitted,
                     struct tree_reader **out, struct error *err)
{
    *out = malloc(sizeof **out);
    if (!*out)
        return fail_memory(err);
    **out =
        (struct tree_reader){.store = reader, .listing = *listing, .with_omitted = with_omitted};
    return true;
}

void tree_reader_free(struct tree_reader *reader)
{
    if (!reader)
        return;
    free(reader->pieces);
    buffer_free(&reader->window);
    owned_entry_free(&reader->entries[0]);
    owned_entry_free(&reader->entries[1]);
    free(reader);
}

static bool plan_piece(void *context, const struct piece *piece, struct error *err)
{
    struct tree_reader *reader = context;

    if (piece->is_hole)
        return fail(err, ERROR_DAMAGED, "a directory listing has a hole");
    if (!array_reserve(&reader->pieces, &reader->piece_capacity, reader->piece_count + 1,
                       sizeof *piece, err))
        return false;
    reader->pieces[reader->piece_count++] = *piece;
    return true;
}

/* What lies before a damaged node is still given; the next plan then meets the damage first. */
static bool plan(struct tree_reader *reader, struct error *err)
{
    const struct recipe_visitor visitor = {.piece = plan_piece, .context = reader};
    struct error cause;

    error_clear(&cause);
    reader->piece_count = reader->next_piece = 0;
    if (recipe_walk(reader->store, &reader->listing, reader->loaded, PLANNED_BYTES, &visitor,
                    &cause) ||
        (cause.code == ERROR_DAMAGED && reader->piece_count > 0))
        return true;
    return fail_with(err, &cause);
}

static bool load_piece(struct tree_reader *reader, struct error *err)
{
    struct buffer *window = &reader->window;
    struct span bytes;

    if (reader->next_piece == reader->piece_count && !plan(reader, err))
        return false;

    const struct piece *piece = &reader->pieces[reader->next_piece];
    if (!piece_read(reader->store, CHUNK_META, piece, &bytes, err))
        return false;
    if (reader->consumed > 0) {
        window->length -= reader->consumed;
        memmove(window->data, window->data + reader->consumed, window->length);
        reader->consumed = 0;
    }

    const size_t before_position = (size_t)(reader->loaded - piece->offset);
    buffer_put(window, bytes.data + before_position, bytes.length - before_position);
    reader->next_piece++;
    reader->loaded = piece->offset + piece->length;
    return buffer_ok(window, err);
}

uint64_t tree_reader_position(const struct tree_reader *reader)
{
    return reader->loaded - (reader->window.length - reader->consumed);
}

void tree_reader_seek(struct tree_reader *reader, uint64_t position)
{
    reader->loaded = MIN(position, reader->listing.size);
    reader->piece_count = reader->next_piece = reader->consumed = 0;
    buffer_reset(&reader->window);
    reader->entries[reader->current].entry.name = NULL;
}

static bool take_encoded(struct tree_reader *reader, struct span *encoded, struct error *err)
{
    for (;;) {
        struct cursor in = cursor_over(buffer_span(&reader->window));

        (void)cursor_take(&in, reader->consumed);
        const size_t available = in.left;
        *encoded = cursor_counted(&in, ENTRY_MAX_SIZE);
        if (!in.failed) {
            reader->consumed += available - in.left;
            return true;
        }
        if (reader->loaded == reader->listing.size || available > ENTRY_MAX_SIZE + LENGTH_MAX_BYTES)
            return fail(err, ERROR_DAMAGED, "a directory listing is malformed");
        if (!load_piece(reader, err))
            return false;
    }
}

bool tree_reader_next(struct tree_reader *reader, const struct entry **entry, struct error *err)
{
    *entry = NULL;
    while (!*entry && tree_reader_position(reader) < reader->listing.size) {
        const char *before = reader->entries[reader->current].entry.name;
        struct owned_entry *next = &reader->entries[!reader->current];
        struct span encoded;

        if (!take_encoded(reader, &encoded, err) || !entry_decode(encoded, next, err))
            return false;
        if (strcmp(next->entry.name, before ? before : "") <= 0)
            return fail(err, ERROR_DAMAGED, "a directory listing has '%s' out of order",
                        next->entry.name);
        reader->current = !reader->current;
        if (next->entry.type != ENTRY_OMITTED || reader->with_omitted)
            *entry = &next->entry;
    }
    return true;
}
