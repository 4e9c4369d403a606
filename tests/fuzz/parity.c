/* The input is a parity object's description. A stated checksum other than 0 marks a lost sector.
 */
#include "store/format/parity.h"
#include "store/format/manifest.h"
#include "tests/fuzz/support/fuzz.h"

enum {
    SECTORS = 16
};

void fuzz_one(struct span input)
{
    struct buffer object = {0};
    struct buffer container = {0};
    struct parity_outcome outcome;
    struct error err = {0};

    buffer_put(&object, input.data, input.length);
    buffer_put_zeros(&object, input.length % 5 * SECTOR_SIZE);
    buffer_put_zeros(&container, SECTORS * SECTOR_SIZE - input.length % 3 * 3000);
    if (fuzz_accepts(parity_mend(buffer_span(&object), &container, &outcome, &err), &err,
                     ERROR_DAMAGED))
        REQUIRE(outcome.mended_sectors <= outcome.damaged_sectors &&
                container.length <= CONTAINER_MAX_SIZE);
    buffer_free(&object);
    buffer_free(&container);
}

void fuzz_make_seeds(void)
{
    static const uint8_t container[SECTORS * SECTOR_SIZE];
    struct buffer object = {0};
    struct error err = {0};

    REQUIRE(parity_encode((struct span){container, sizeof container}, 200, &object, &err));

    const size_t described = load_u32(object.data + object.length - 4);
    fuzz_add_seed((struct span){object.data, described + 3});
    fuzz_add_seed((struct span){object.data + object.length - 5 - described, described + 5});
    buffer_free(&object);
}
