#include "store/format/key_slot.h"
#include "store/format/settings.h"
#include "tests/fuzz/support/fuzz.h"

static const struct sealer master = {STORE_FORMAT_VERSION, CIPHER_AES_256_GCM, {{1}}, {2}};

void fuzz_one(struct span input)
{
    const struct object_name name = {{3}};
    struct sealer opened = master;
    struct key_slot slot;
    struct error err = {0};

    if (!fuzz_accepts(key_slot_parse(&name, input, &slot, &err), &err, ERROR_DAMAGED))
        return;

    const struct scrypt_cost cost = slot.info.cost;
    const uint64_t work = slot.info.has_password ? (uint64_t)cost.r * cost.p << cost.log2_n : 0;
    REQUIRE(work <= 8 * MIB);
    /* No slot was sealed under this name. */
    if (work <= 64)
        REQUIRE(
            !fuzz_accepts(key_slot_open(&slot, "password", &opened, &err), &err, ERROR_PASSWORD));
}

void fuzz_make_seeds(void)
{
    struct key_slot slot;
    struct error err = {0};

    REQUIRE(key_slot_make(&master, NULL, 0, &slot, &err));
    fuzz_add_seed((struct span){slot.bytes, sizeof slot.bytes});
    memcpy(slot.bytes + OBJECT_NAME_SIZE, (const uint8_t[]){1, 4, 1, 1}, 4);
    fuzz_add_seed((struct span){slot.bytes, sizeof slot.bytes});
}
