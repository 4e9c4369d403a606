#include "tests/unit/support/scratch_store.h"

#include <stdlib.h>

#include "tests/unit/support/support.h"

void scratch_store_open(struct scratch_store *scratch, enum chunker_kind chunker,
                        uint64_t chunk_size)
{
    struct error err = {0};

    *scratch = (struct scratch_store){.directory = scratch_directory()};

    const struct store_options options = {.location = scratch->directory};
    const struct store_init init = {
        .chunker = chunker,
        .chunk_size = chunk_size,
        .compression = COMPRESSION_DEFAULT,
        .digest = DIGEST_DCF,
    };
    ASSERT_OK(store_create(&options, &init, &scratch->store, &err));
    ASSERT_OK(store_attach(scratch->store, STORE_APPEND, &err));
    ASSERT_OK(
        store_writer_new(scratch->store, &(struct writer_options){0}, &scratch->writer, &err));
    ASSERT_OK(content_sink_open(&scratch->sink, scratch->store, scratch->writer, &err));
    ASSERT_OK(store_reader_new(scratch->store, 8 << 20, &scratch->reader, &err));
}

void scratch_store_close(struct scratch_store *scratch)
{
    store_reader_free(scratch->reader);
    content_sink_close(&scratch->sink);
    store_writer_free(scratch->writer);
    store_close(scratch->store);
    free(scratch->directory);
}

void scratch_store_flush(struct scratch_store *scratch)
{
    struct error err = {0};

    ASSERT_OK(store_writer_flush(scratch->writer, &err));
}

struct chunk_id scratch_store_put(struct scratch_store *scratch, enum chunk_kind kind,
                                  struct span bytes)
{
    struct error err = {0};
    struct chunk chunk = {.length = (uint32_t)bytes.length, .data = bytes.data};

    ASSERT_OK(chunk_hasher_run(scratch->sink.hasher, kind, &chunk, 1, &err));
    ASSERT_OK(store_writer_add(scratch->writer, kind, &chunk, 1, &err));
    return chunk.id;
}
