/* The parts of the SFTP back end that need no server. */
#include "base/array.h"
#include "store/backend/sftp/packet.h"
#include "store/backend/sftp/ssh.h"
#include "tests/unit/support/support.h"

static struct error err;

START_TEST(addresses_are_taken_apart)
{
    static const char *const cases[][5] = {
        {"sftp://localhost/a//./b/", NULL, "localhost", NULL, "/a/b"},
        {"sftp://me@work@localhost:2222/~/a", "me@work", "localhost", "2222", "./a"},
        {"sftp://[::1]:22/~", NULL, "::1", "22", "."},
        {"sftp://localhost/~me", NULL, "localhost", NULL, "/~me"},
        {"sftp://localhost/", NULL, "localhost", NULL, "/"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct ssh_address address = {0};
        ASSERT_OK(ssh_address_parse(cases[i][0], &address, &err));
        ck_assert_pstr_eq(address.user, cases[i][1]);
        ck_assert_pstr_eq(address.host, cases[i][2]);
        ck_assert_pstr_eq(address.port, cases[i][3]);
        ck_assert_pstr_eq(address.directory, cases[i][4]);
        ssh_address_free(&address);
    }
}
END_TEST

START_TEST(malformed_addresses_are_refused)
{
    static const char *const locations[] = {
        "sftp://localhost",    "sftp:///a",           "sftp://-v/a",          "sftp://@localhost/a",
        "sftp://me:pw@host/a", "sftp://localhost:/a", "sftp://localhost:0/a", "sftp://host:65536/a",
        "sftp://[::1/a",       "sftp://[::1]x/a",     "sftp://a b/a",         "sftp://$HOST/a",
    };

    for (size_t i = 0; i < COUNT_OF(locations); i++) {
        struct ssh_address address = {0};
        ASSERT_FAILS(ssh_address_parse(locations[i], &address, &err), ERROR_USAGE);
        ssh_address_free(&address);
    }
}
END_TEST

START_TEST(an_entry_with_every_attribute_is_read_and_no_part_of_one)
{
    struct sftp_attributes attributes;
    struct buffer entry = {0};

    sftp_put_text(&entry, "name");
    sftp_put_text(&entry, "-rw------- name");
    sftp_put_u32(&entry, 0x8000000f);
    sftp_put_u64(&entry, 0x123456789);
    const uint32_t owner_mode_times_extensions[] = {1, 2, 0100600, 3, 4, 1};
    for (size_t i = 0; i < COUNT_OF(owner_mode_times_extensions); i++)
        sftp_put_u32(&entry, owner_mode_times_extensions[i]);
    sftp_put_text(&entry, "key");
    sftp_put_text(&entry, "value");
    for (size_t length = 0; length < entry.length; length++) {
        struct cursor part = cursor_over((struct span){entry.data, length});
        (void)sftp_take_name(&part, &attributes);
        ck_assert(part.failed);
    }
    struct cursor whole = cursor_over(buffer_span(&entry));
    ck_assert_uint_eq(sftp_take_name(&whole, &attributes).length, 4);
    ck_assert(cursor_finished(&whole) && attributes.size == 0x123456789);
    ck_assert(attributes.mode == 0100600 && attributes.modified == 4);
    buffer_free(&entry);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("sftp");
    TCase *tests = tcase_create("sftp");

    tcase_add_test(tests, addresses_are_taken_apart);
    tcase_add_test(tests, malformed_addresses_are_refused);
    tcase_add_test(tests, an_entry_with_every_attribute_is_read_and_no_part_of_one);
    suite_add_tcase(suite, tests);
    return suite;
}
