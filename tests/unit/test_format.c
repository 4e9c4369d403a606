#include "base/array.h"
#include "base/checksum.h"
#include "store/format/block.h"
#include "store/format/config.h"
#include "store/format/container.h"
#include "store/format/key_slot.h"
#include "tests/unit/support/support.h"

static struct span text_span(const char *text)
{
    return (struct span){(const uint8_t *)text, strlen(text)};
}

static struct sealer test_sealer(int variant)
{
    return (struct sealer){STORE_FORMAT_VERSION,
                           variant % 2 ? CIPHER_CHACHA20_POLY1305 : CIPHER_AES_256_GCM,
                           {{1}},
                           {2}};
}

START_TEST(the_checksum_is_crc32c)
{
    ck_assert_uint_eq(checksum(0, "123456789", 9), 0xe3069283);
    ck_assert_uint_eq(checksum(checksum(0, "1234", 4), "56789", 5), 0xe3069283);
}
END_TEST

START_TEST(an_envelope_opens_only_as_what_it_was_sealed)
{
    const struct sealer sealer = test_sealer(_i);
    const struct object_name name = {{3}};
    struct sealer others[] = {sealer, sealer, sealer};
    struct buffer sealed = {0};
    struct buffer opened = {0};
    struct error err = {0};

    ASSERT_OK(envelope_seal(&sealer, OBJECT_SNAPSHOT, &name, text_span("text"), &sealed, &err));

    const struct span bytes = buffer_span(&sealed);
    ASSERT_OK(envelope_open(&sealer, OBJECT_SNAPSHOT, &name, bytes, &opened, &err));
    ck_assert_str_eq(buffer_text(&opened), "text");
    others[0].version++;
    others[1].repository.bytes[15]++;
    others[2].secret[31]++;
    for (size_t i = 0; i < COUNT_OF(others); i++)
        ASSERT_FAILS(envelope_open(&others[i], OBJECT_SNAPSHOT, &name, bytes, &opened, &err),
                     ERROR_DAMAGED);
    ASSERT_FAILS(envelope_open(&sealer, OBJECT_LEASE, &name, bytes, &opened, &err), ERROR_DAMAGED);
    ASSERT_FAILS(envelope_open(&sealer, OBJECT_SNAPSHOT, &sealer.repository, bytes, &opened, &err),
                 ERROR_DAMAGED);
    for (size_t i = 0; i < bytes.length; i++) {
        ASSERT_FAILS(envelope_open(&sealer, OBJECT_SNAPSHOT, &name, (struct span){bytes.data, i},
                                   &opened, &err),
                     ERROR_DAMAGED);
        sealed.data[i] ^= 1;
        ASSERT_FAILS(envelope_open(&sealer, OBJECT_SNAPSHOT, &name, bytes, &opened, &err),
                     ERROR_DAMAGED);
        sealed.data[i] ^= 1;
    }
    buffer_free(&sealed);
    buffer_free(&opened);
}
END_TEST

/* The body of a valid configuration, for a test to add to. */
static void make_config_body(struct buffer *body)
{
    const struct sealer sealer = test_sealer(0);
    struct repository_config config = {.settings = {.compression = COMPRESSION_DEFAULT,
                                                    .digest = DIGEST_FBF,
                                                    .parity_per_mille = 20}};
    struct buffer object = {0};
    struct error err = {0};
    enum {
        HEADER = 33
    };

    ASSERT_OK(chunker_params_choose(CHUNKER_RABIN, 8192, 1, &config.settings.chunker, &err));
    ASSERT_OK(config_seal(&sealer, &config, &object, &err));
    ASSERT_OK(envelope_open(&sealer, OBJECT_CONFIG, &sealer.repository,
                            (struct span){object.data + HEADER, object.length - HEADER}, body,
                            &err));
    buffer_free(&object);
}

START_TEST(unknown_features_are_refused_by_name_and_unknown_fields_skipped)
{
    struct repository_config config;
    struct buffer body = {0};
    struct error err = {0};

    make_config_body(&body);
    buffer_put_field(&body, 99, "later", 5);
    buffer_put_field(&body, 2, "new-index", 9);
    ASSERT_OK(config_decode(buffer_span(&body), &config, &err));
    ck_assert_int_eq(config.settings.digest, DIGEST_FBF);
    ck_assert_str_eq(config.unknown_write_feature, "new-index");

    buffer_put_field(&body, 1, "new-codec", 9);
    ck_assert(!config_decode(buffer_span(&body), &config, &err));
    ck_assert_int_eq(err.code, ERROR_UNSUPPORTED);
    ck_assert_ptr_nonnull(strstr(err.message, "\"new-codec\""));
    buffer_free(&body);
}
END_TEST

START_TEST(an_unknown_digest_is_no_obstacle_but_a_nameless_feature_is)
{
    struct repository_config config;
    struct buffer body = {0};
    struct error err = {0};

    make_config_body(&body);
    buffer_put_varint_field(&body, 6, 200);
    ASSERT_OK(config_decode(buffer_span(&body), &config, &err));
    ck_assert_int_eq(config.settings.digest, DIGEST_DCF);
    buffer_put_field(&body, 2, "", 0);
    ASSERT_FAILS(config_decode(buffer_span(&body), &config, &err), ERROR_DAMAGED);
    buffer_free(&body);
}
END_TEST

START_TEST(a_manifest_with_an_empty_block_is_malformed)
{
    static const uint8_t encoded[] = {FRAME_ALIGNMENT, 0};
    struct manifest manifest = {0};
    struct error err = {0};

    ASSERT_FAILS(
        manifest_decode((struct span){encoded, sizeof encoded}, FRAME_ALIGNMENT, &manifest, &err),
        ERROR_DAMAGED);
}
END_TEST

START_TEST(a_configuration_needs_all_of_its_settings)
{
    struct repository_config config;
    struct buffer body = {0};
    struct error err = {0};

    make_config_body(&body);
    for (size_t length = 0; length < body.length; length++)
        ASSERT_FAILS(config_decode((struct span){body.data, length}, &config, &err), ERROR_DAMAGED);
    buffer_free(&body);
}
END_TEST

START_TEST(a_costly_key_slot_is_refused_unopened)
{
    static const struct scrypt_cost costs[] = {{21, 8, 1}, {16, 8, 255}, {255, 1, 1}, {0, 8, 1}};
    const struct sealer sealer = test_sealer(0);
    struct key_slot slot;
    struct key_slot parsed;
    struct error err = {0};

    ASSERT_OK(key_slot_make(&sealer, NULL, 0, &slot, &err));
    for (size_t i = 0; i < COUNT_OF(costs); i++) {
        slot.bytes[OBJECT_NAME_SIZE] = 1;
        memcpy(slot.bytes + OBJECT_NAME_SIZE + 1, &costs[i], 3);
        store_u32(slot.bytes + KEY_SLOT_SIZE - 4,
                  checksum(checksum(0, &slot.info.name, sizeof slot.info.name), slot.bytes,
                           KEY_SLOT_SIZE - 4));
        ck_assert(!key_slot_parse(&slot.info.name, (struct span){slot.bytes, KEY_SLOT_SIZE},
                                  &parsed, &err));
        ck_assert_ptr_nonnull(strstr(err.message, "limit"));
        error_clear(&err);
    }
}
END_TEST

static const struct compression compressions[] = {
    {CODEC_NONE, 0}, {CODEC_ZSTD, 3}, {CODEC_ZSTD, 12}, {CODEC_ZLIB, 6}};

START_TEST(a_block_gives_back_its_chunks_and_is_stored_plain_if_that_is_smaller)
{
    const struct chunk chunks[] = {{.length = 1}, {.length = 40000}, {.length = 999}};
    struct chunk split[COUNT_OF(chunks)];
    struct compressor *compressor;
    struct block block = {0};
    struct error err = {0};
    uint8_t bytes[41000] = {0};
    uint64_t seed = 1;

    ASSERT_OK(compressor_new(&compressor, &err));
    for (int is_random = 0; is_random < 2; is_random++) {
        random_fill(&seed, bytes, is_random ? sizeof bytes : 100);
        ASSERT_OK(block_encode(compressor, compressions[_i], chunks, NULL, COUNT_OF(chunks),
                               (struct span){bytes, sizeof bytes}, &block.encoded, &err));
        ck_assert_int_eq(block.encoded.data[0], is_random ? CODEC_NONE : compressions[_i].codec);
        ASSERT_OK(block_decode(compressor, &block, &err));
        block_split(&block, split);
        ck_assert_uint_eq(split[1].length, 40000);
        ck_assert(memcmp(split[1].data, bytes + 1, sizeof bytes - 1) == 0);
        block.encoded.length--;
        ASSERT_FAILS(block_decode(compressor, &block, &err), ERROR_DAMAGED);
    }
    block_free(&block);
    compressor_free(compressor);
}
END_TEST

START_TEST(chunks_and_blocks_beyond_the_limits_are_refused_before_any_allocation)
{
    static const uint32_t lengths[][3] = {{CHUNK_MAX_SIZE + 1, 1, 1},
                                          {CHUNK_MAX_SIZE, CHUNK_MAX_SIZE, 1}};
    struct block block = {0};
    struct manifest manifest = {0};
    struct buffer listed = {0};
    struct error err = {0};

    buffer_put_u8(&block.encoded, CODEC_ZSTD);
    buffer_put_varint(&block.encoded, 3);
    buffer_put_varint(&listed, 64);
    buffer_put_varint(&listed, 3);
    for (size_t i = 0; i < 3; i++) {
        buffer_put_varint(&block.encoded, lengths[_i][i]);
        buffer_put_zeros(&listed, sizeof(struct chunk_id));
        buffer_put_varint(&listed, lengths[_i][i]);
    }
    ASSERT_FAILS(block_decode(NULL, &block, &err), ERROR_DAMAGED);
    ck_assert_uint_eq(block.unpacked.capacity, 0);
    ASSERT_FAILS(manifest_decode(buffer_span(&listed), 64, &manifest, &err), ERROR_DAMAGED);
    block_free(&block);
    buffer_free(&listed);
}
END_TEST

START_TEST(the_parts_of_a_container_are_bound_to_their_places)
{
    const struct sealer sealer = test_sealer(_i);
    const struct container_ref ref = {.name = {{7}}, .kind = CHUNK_DATA};
    const struct chunk chunk = {.id = {{9}}, .length = 5};
    struct buffer container = {0};
    struct buffer block = {0};
    struct manifest manifest = {0};
    struct manifest read = {0};
    struct cipher_key key;
    struct error err = {0};

    ASSERT_OK(container_key(&sealer, &ref, &key, &err));
    for (uint32_t offset = 0; offset < 2 * FRAME_ALIGNMENT; offset += FRAME_ALIGNMENT) {
        buffer_reset(&block);
        buffer_put_text(&block, "block");
        ASSERT_OK(container_seal_frame(&key, offset, &block,
                                       buffer_extend(&container, FRAME_ALIGNMENT), &err));
        ASSERT_OK(manifest_add_block(&manifest, offset, FRAME_ALIGNMENT, &chunk, NULL, 1, &err));
    }
    ASSERT_OK(container_seal_tail(&key, &manifest, CONTAINER_ALIGNMENT, &container, &err));
    ck_assert_uint_eq(container.length, CONTAINER_ALIGNMENT);

    const struct span whole = buffer_span(&container);
    const struct span second = {whole.data + FRAME_ALIGNMENT, FRAME_ALIGNMENT};
    ASSERT_OK(container_open_frame(&key, FRAME_ALIGNMENT, second, &block, &err));
    ck_assert_str_eq(buffer_text(&block), "block");
    ASSERT_FAILS(container_open_frame(&key, 0, second, &block, &err), ERROR_DAMAGED);
    for (size_t length = 0; length <= 2 * FRAME_ALIGNMENT; length++)
        if (length != FRAME_ALIGNMENT)
            ASSERT_FAILS(
                container_open_frame(&key, 0, (struct span){whole.data, length}, &block, &err),
                ERROR_DAMAGED);
    const struct span trailer = {whole.data + whole.length - SEALED_LENGTH_SIZE,
                                 SEALED_LENGTH_SIZE};
    ASSERT_FAILS(container_open_manifest(&key, whole.length, trailer, &read, &err), ERROR_DAMAGED);
    ASSERT_FAILS(container_open_manifest(&key, 2 * whole.length, whole, &read, &err),
                 ERROR_DAMAGED);
    ASSERT_OK(container_open_manifest(&key, whole.length, whole, &read, &err));
    ck_assert_uint_eq(manifest_place(&read, 0, 1).block, FRAME_ALIGNMENT);
    ASSERT_OK(container_check_padding(&key, whole, &read, &err));
    container.data[1000] ^= 1;
    ASSERT_FAILS(container_check_padding(&key, whole, &read, &err), ERROR_DAMAGED);

    manifest_free(&manifest);
    manifest_free(&read);
    buffer_free(&container);
    buffer_free(&block);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("format");
    TCase *tests = tcase_create("format");

    tcase_add_test(tests, the_checksum_is_crc32c);
    tcase_add_loop_test(tests, an_envelope_opens_only_as_what_it_was_sealed, 0, 2);
    tcase_add_test(tests, unknown_features_are_refused_by_name_and_unknown_fields_skipped);
    tcase_add_test(tests, an_unknown_digest_is_no_obstacle_but_a_nameless_feature_is);
    tcase_add_test(tests, a_manifest_with_an_empty_block_is_malformed);
    tcase_add_test(tests, a_configuration_needs_all_of_its_settings);
    tcase_add_test(tests, a_costly_key_slot_is_refused_unopened);
    tcase_add_loop_test(tests, a_block_gives_back_its_chunks_and_is_stored_plain_if_that_is_smaller,
                        0, (int)COUNT_OF(compressions));
    tcase_add_loop_test(
        tests, chunks_and_blocks_beyond_the_limits_are_refused_before_any_allocation, 0, 2);
    tcase_add_loop_test(tests, the_parts_of_a_container_are_bound_to_their_places, 0, 2);
    suite_add_tcase(suite, tests);
    return suite;
}
