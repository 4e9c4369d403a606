#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/secret.h"
#include "base/text_file.h"
#include "tests/unit/support/support.h"

#define BYTES(literal) ((struct span){(const uint8_t *)(literal), sizeof(literal) - 1})
#define CASE(literal, expected)                                                                    \
    {                                                                                              \
        (literal), sizeof(literal) - 1, (expected)                                                 \
    }

struct sample {
    const char *bytes;
    size_t length;
    const char *expected;
};

static struct span span_of(const struct sample *sample)
{
    return (struct span){(const uint8_t *)sample->bytes, sample->length};
}

static const struct sample readable[] = {
    CASE("", ""),
    CASE("\xef\xbb\xbf", ""),
    CASE("x\ny", "x\ny\n"),
    CASE("x\r\n\r\ny\r\n", "x\n\ny\n"),
    CASE("x\ry\r", "x\ny\n"),
    CASE("x\r\r\ny", "x\ny\n"),
    CASE("\xef\xbb\xbfx\n\xef\xbb\xbfy\n", "x\ny\n"),
    CASE("caf\xe9 \n", "caf\xe9 \n"),
    CASE("\xff\xfex\0\r\0\n\0\xe9\0", "x\n\xc3\xa9\n"),
    CASE("\xfe\xff\0x\x20\xac\xd8\x3d\xde\x00", "x\xe2\x82\xac\xf0\x9f\x98\x80\n"),
    CASE("x\0y\0\n\0", "xy\n"),
    CASE("\0x\0y\0\n", "xy\n"),
};

START_TEST(decodes_what_editors_save)
{
    struct error err = {0};
    struct buffer text = {0};

    ASSERT_OK(buffer_reserve(&text, TEXT_DECODED_ROOM(readable[_i].length), &err));
    const size_t capacity = text.capacity;
    ASSERT_OK(text_decode(span_of(&readable[_i]), &text, &err));
    ck_assert_str_eq((const char *)text.data, readable[_i].expected);
    ck_assert_uint_eq(text.capacity, capacity);
    buffer_free(&text);
}
END_TEST

static const struct sample unreadable[] = {
    CASE("\xff\xfe\0\0x\0\0\0", "UTF-32"),      CASE("\xff\xfex\0y", "broken UTF-16"),
    CASE("\xff\xfe\x3d\xd8", "broken UTF-16"),  CASE("\xff\xfe\x01\xdc\x01\xdc", "broken UTF-16"),
    CASE("one\ntw\0o\n", "line 2 holds a NUL"),
};

START_TEST(refuses_with_the_cause)
{
    struct error err = {0};
    struct buffer text = {0};

    ck_assert(!text_decode(span_of(&unreadable[_i]), &text, &err));
    ck_assert_msg(strstr(err.message, unreadable[_i].expected), "%s", err.message);
    buffer_free(&text);
}
END_TEST

static const struct sample lists[] = {
    CASE("\xef\xbb\xbf/x \r\n\r\n  \r\n# note\r\n~/y\r\n$HOME/z", "/x|/home/ann/y|$HOME/z|"),
    CASE("\"/with space\"\n\t'~/q'\n~other", "/with space|/home/ann/q|~other|"),
    CASE("kept \ngone \n#1\n#2\n", "kept |gone|#1|"),
    CASE("line\nbreak\0 ~/raw \0", "line\nbreak| ~/raw |"),
    CASE("/\0x\0\r\0\n\0/\0y\0", "/x|/y|"),
};

START_TEST(reads_lists_of_paths)
{
    struct error err = {0};
    struct strings paths = {0};
    struct buffer joined = {0};
    char *directory = scratch_directory();

    ck_assert(chdir(directory) == 0 && setenv("HOME", "/home/ann", 1) == 0);
    ASSERT_OK(file_replace("kept ", BYTES(""), 0600, &err));
    ASSERT_OK(file_replace("#1", BYTES(""), 0600, &err));
    ASSERT_OK(text_decode_paths(span_of(&lists[_i]), &paths, &err));
    for (size_t i = 0; i < paths.count; i++)
        buffer_printf(&joined, "%s|", paths.items[i]);
    ck_assert_pstr_eq(buffer_text(&joined), lists[_i].expected);
    buffer_free(&joined);
    strings_free(&paths);
    free(directory);
}
END_TEST

START_TEST(a_password_is_the_first_line_with_its_spaces)
{
    struct error err = {0};
    char *secret = NULL;

    ASSERT_OK(secret_decode(BYTES("\xef\xbb\xbf p w \r\nnotes\r\n"), &secret, &err));
    ck_assert_str_eq(secret, " p w ");
    secret_free(secret);
    ASSERT_OK(secret_from_command("printf 'pw\\nuser: ann\\n'", &secret, &err));
    ck_assert_str_eq(secret, "pw");
    secret_free(secret);
}
END_TEST

START_TEST(a_doubtful_password_is_refused)
{
    struct error err = {0};
    char *secret = NULL;

    ASSERT_FAILS(secret_decode(BYTES(""), &secret, &err), ERROR_PASSWORD);
    ASSERT_FAILS(secret_decode(BYTES("\npw\n"), &secret, &err), ERROR_PASSWORD);
    ASSERT_FAILS(secret_decode(BYTES("key\0file"), &secret, &err), ERROR_PASSWORD);
    ASSERT_FAILS(secret_from_file("/dev/zero", &secret, &err), ERROR_PASSWORD);
    ASSERT_FAILS(secret_from_file("/", &secret, &err), ERROR_PASSWORD);
    ASSERT_FAILS(secret_from_command("echo half; exit 1", &secret, &err), ERROR_PASSWORD);
    ASSERT_FAILS(secret_from_command("yes", &secret, &err), ERROR_PASSWORD);
    ck_assert_ptr_null(secret);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("text_file");
    TCase *all = tcase_create("all");

    tcase_add_loop_test(all, decodes_what_editors_save, 0, COUNT_OF(readable));
    tcase_add_loop_test(all, refuses_with_the_cause, 0, COUNT_OF(unreadable));
    tcase_add_loop_test(all, reads_lists_of_paths, 0, COUNT_OF(lists));
    tcase_add_test(all, a_password_is_the_first_line_with_its_spaces);
    tcase_add_test(all, a_doubtful_password_is_refused);
    suite_add_tcase(suite, all);
    return suite;
}
