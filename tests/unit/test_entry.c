#include "base/array.h"
#include "src/snapshot/entry.h"
#include "tests/unit/support/support.h"

#define BYTES(literal) ((struct span){(const uint8_t *)(literal), sizeof(literal) - 1})

/* Name, type, mode 0644, uid 1000, gid 0, user, no group, seconds -2, nanoseconds 5. */
#define HEAD(type) "\1f" type "\xa4\3\xe8\7\0\2me\0\3\5"
#define ID "twenty bytes of ID.."

/* The format is for ever, so these are spelled out. */
static const struct {
    const char *bytes;
    size_t length;
    struct entry entry;
} samples[] = {
#define SAMPLE(literal) literal, sizeof(literal) - 1
    {SAMPLE("\1f\0"), {.type = ENTRY_OMITTED}},
    {SAMPLE(HEAD("\1") "\0"), {.type = ENTRY_FILE}},
    {SAMPLE(HEAD("\1") "\x09\0" ID "\1\6u.a\0\1v\2\x10sixteen of group\3\1\x10\4\1\1"),
     {.type = ENTRY_FILE,
      .content = {9, 0, {ID}},
      .xattrs = {(const uint8_t *)"u.a\0\1v", 6},
      .is_linked = true,
      .link_group = "sixteen of group",
      .flags = 0x10,
      .marks = ENTRY_MARK_CHANGED}},
    {SAMPLE(HEAD("\2") "\x09\2" ID "\3\4"),
     {.type = ENTRY_DIRECTORY, .content = {9, 2, {ID}}, .total_files = 3, .total_bytes = 4}},
    {SAMPLE(HEAD("\3") "\3../"), {.type = ENTRY_SYMLINK, .target = "../"}},
    {SAMPLE(HEAD("\4") "\1\3"),
     {.type = ENTRY_CHARACTER_DEVICE, .device_major = 1, .device_minor = 3}},
    {SAMPLE(HEAD("\5") "\7\0"), {.type = ENTRY_BLOCK_DEVICE, .device_major = 7}},
    {SAMPLE(HEAD("\6")), {.type = ENTRY_FIFO}},
    {SAMPLE(HEAD("\7")), {.type = ENTRY_SOCKET}},
};

static struct span sample_bytes(size_t index)
{
    return (struct span){(const uint8_t *)samples[index].bytes, samples[index].length};
}

static void assert_encodes_to(const struct entry *entry, struct span expected)
{
    struct buffer bytes = {0};

    entry_encode(entry, &bytes);
    ck_assert_uint_eq(bytes.length, expected.length);
    ck_assert_mem_eq(bytes.data, expected.data, expected.length);
    buffer_free(&bytes);
}

START_TEST(entries_have_their_documented_bytes)
{
    struct error err = {0};
    struct entry entry = samples[_i].entry;
    struct owned_entry decoded = {0};

    entry.name = "f";
    entry.mode = 0644;
    entry.uid = 1000;
    entry.user = "me";
    entry.mtime = (struct timestamp){-2, 5};
    assert_encodes_to(&entry, sample_bytes((size_t)_i));
    ASSERT_OK(entry_decode(sample_bytes((size_t)_i), &decoded, &err));
    ck_assert_ptr_null(decoded.entry.group);
    ASSERT_OK(entry_copy(&decoded.entry, &decoded, &err));
    assert_encodes_to(&decoded.entry, sample_bytes((size_t)_i));
    owned_entry_free(&decoded);
}
END_TEST

START_TEST(unknown_fields_are_skipped)
{
    struct error err = {0};
    struct owned_entry decoded = {0};

    ASSERT_OK(entry_decode(BYTES(HEAD("\6") "\3\1\x10\x80\1\3new"), &decoded, &err));
    assert_encodes_to(&decoded.entry, BYTES(HEAD("\6") "\3\1\x10"));
    owned_entry_free(&decoded);
}
END_TEST

START_TEST(malformed_entries_are_damage)
{
    const struct span malformed[] = {
        BYTES(""),
        BYTES("\2..\0"),
        BYTES("\1.\0"),
        BYTES("\3x/y\0"),
        BYTES("\3x\0y\0"),
        BYTES(HEAD("\x08")),
        BYTES(HEAD("\1") "\x09\x21" ID),              /* too high */
        BYTES(HEAD("\1") "\x81\x80\x80\4\0" ID),      /* too large for one chunk */
        BYTES(HEAD("\6") "\3\1\1\3\1\1"),             /* a field twice */
        BYTES(HEAD("\6") "\1\3u.a"),                  /* an attribute without an end */
        BYTES(HEAD("\6") "\2\5short"),                /* a link group */
        BYTES("\1f\6\x80\x20\0\0\0\0\0\0"),           /* the mode */
        BYTES("\1f\6\0\0\0\0\0\0\x80\x94\xeb\xdc\3"), /* a whole second of nanoseconds */
    };
    struct error err = {0};
    struct owned_entry decoded = {0};

    for (size_t i = 0; i < COUNT_OF(malformed); i++)
        ASSERT_FAILS(entry_decode(malformed[i], &decoded, &err), ERROR_DAMAGED);
    owned_entry_free(&decoded);
}
END_TEST

START_TEST(what_decodes_after_a_mutation_can_be_stored_again)
{
    struct owned_entry decoded = {0};
    struct buffer bytes = {0};
    uint64_t seed = 1;

    for (int i = 0; i < 5000; i++) {
        const struct span sample = sample_bytes(random_below(&seed, COUNT_OF(samples)));
        struct error err = {0};

        buffer_reset(&bytes);
        buffer_put(&bytes, sample.data, sample.length - random_below(&seed, 2));
        bytes.data[random_below(&seed, bytes.length)] = (uint8_t)random_next(&seed);
        if (!entry_decode(buffer_span(&bytes), &decoded, &err))
            continue;
        buffer_reset(&bytes);
        entry_encode(&decoded.entry, &bytes);
        ASSERT_OK(entry_decode(buffer_span(&bytes), &decoded, &err));
    }
    owned_entry_free(&decoded);
    buffer_free(&bytes);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("entry");
    TCase *tests = tcase_create("entry");

    tcase_add_loop_test(tests, entries_have_their_documented_bytes, 0, COUNT_OF(samples));
    tcase_add_test(tests, unknown_fields_are_skipped);
    tcase_add_test(tests, malformed_entries_are_damage);
    tcase_add_test(tests, what_decodes_after_a_mutation_can_be_stored_again);
    suite_add_tcase(suite, tests);
    return suite;
}
