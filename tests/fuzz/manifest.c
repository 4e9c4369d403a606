#include "store/format/manifest.h"
#include "chunker/chunker.h"
#include "tests/fuzz/support/fuzz.h"

void fuzz_one(struct span input)
{
    struct manifest manifest = {0};
    struct manifest again = {0};
    struct buffer encoded = {0};
    struct error err = {0};

    if (!fuzz_accepts(manifest_decode(input, CONTAINER_MAX_SIZE, &manifest, &err), &err,
                      ERROR_DAMAGED))
        return;
    for (uint32_t i = 0; i < manifest.chunk_count; i++) {
        const struct chunk_place place = manifest_place(&manifest, 0, i);
        REQUIRE(place.length >= 1 && place.length <= CHUNK_MAX_SIZE);
        REQUIRE((uint64_t)place.offset + place_stored_length(&place) <= BLOCK_MAX_SIZE);
        REQUIRE(!place.delta_size || manifest_delta(&manifest, i)->base_count <= DELTA_MAX_BASES);
        REQUIRE((uint64_t)place.block + place.block_size <= CONTAINER_MAX_SIZE);
    }
    manifest_encode(&manifest, &encoded);
    REQUIRE(manifest_decode(buffer_span(&encoded), CONTAINER_MAX_SIZE, &again, &err));
    REQUIRE(again.chunk_count == manifest.chunk_count && again.chunk_bytes == manifest.chunk_bytes);
    manifest_free(&manifest);
    manifest_free(&again);
    buffer_free(&encoded);
}

void fuzz_make_seeds(void)
{
    const struct chunk chunks[] = {{.length = 1}, {.length = 9000}, {.length = CHUNK_MAX_SIZE}};
    struct manifest manifest = {0};
    struct buffer encoded = {0};
    struct error err = {0};

    REQUIRE(manifest_add_block(&manifest, 0, 640, chunks, NULL, 3, &err));
    REQUIRE(manifest_add_block(&manifest, 640, 64, chunks,
                               &(struct delta){.length = 5000, .base_count = 2}, 1, &err));
    manifest_encode(&manifest, &encoded);
    fuzz_add_seed(buffer_span(&encoded));
    manifest_free(&manifest);
    buffer_free(&encoded);
}
