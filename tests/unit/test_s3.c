/* The parts of the S3 back end that need no server. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/file.h"
#include "store/backend/s3/config.h"
#include "store/backend/s3/keys.h"
#include "store/backend/s3/profile.h"
#include "store/backend/s3/sign.h"
#include "store/backend/s3/xml.h"
#include "tests/unit/support/support.h"

#define OBJECT(key)                                                                                \
    "<Contents><Key>" key "</Key><LastModified>2009-10-12T17:50:30.000Z</LastModified>"            \
    "<Size>434234</Size></Contents>"
#define PAGE(inside)                                                                               \
    "<?xml version=\"1.0\"?><ListBucketResult xmlns=\"x\">" inside "</ListBucketResult>"
#define LAST "<IsTruncated>false</IsTruncated>"

static struct s3_config config;
static struct backend_listing listing;
static struct buffer token;
static struct error err;

static struct span span_of(const char *text)
{
    return (struct span){(const uint8_t *)text, strlen(text)};
}

static void write_file(const char *variable, const char *text)
{
    char *directory = scratch_directory();
    char *path = path_join(directory, "file");

    ASSERT_OK(file_replace(path, span_of(text), 0600, &err));
    setenv(variable, path, 1);
    free(path);
    free(directory);
}

static void set_up(void)
{
    clearenv();
    write_file("AWS_SHARED_CREDENTIALS_FILE",
               "\xef\xbb\xbf[default]\r\naws_access_key_id = key\r\naws_secret_access_key=a=b\r\n"
               "aws_session_token = token\r\n; note\r\n"
               "[work]\r\naws_access_key_id = work-key\r\naws_secret_access_key = work-secret\r\n");
    write_file("AWS_CONFIG_FILE", "[profile work]\nec2 =\n  endpoint_url = http://ec2.localhost\n"
                                  "s3 =\n  addressing_style = virtual\nregion = eu-west-1\n"
                                  "endpoint_url = http://localhost:9000/base/\n");
}

static void tear_down(void)
{
    s3_config_free(&config);
    backend_listing_free(&listing);
    buffer_free(&token);
}

static bool load(const char *location)
{
    s3_config_free(&config);
    return s3_location_parse(location, &config, &err) && s3_config_load(&config, NULL, &err);
}

static void assert_signature(struct s3_signing request, const char *expected)
{
    struct strings headers = {0};

    request.method = "GET";
    request.host = "examplebucket.s3.amazonaws.com";
    request.time = 1369353600;
    request.region = "us-east-1";
    request.access_key = "AKIAIOSFODNN7EXAMPLE";
    request.secret_key = "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY";
    ASSERT_OK(s3_sign(&request, &headers, &err));
    ck_assert_str_eq(strrchr(headers.items[headers.count - 1], '=') + 1, expected);
    strings_free(&headers);
}

START_TEST(signatures_match_the_examples_of_the_s3_reference)
{
    static const struct s3_header range[] = {{"range", "bytes=0-9"}, {NULL, NULL}};

    assert_signature((struct s3_signing){.path = "/test.txt", .query = "", .more = range},
                     "f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41");
    assert_signature((struct s3_signing){.path = "/", .query = "max-keys=2&prefix=J"},
                     "34b48302e7b5fa45bde8084f4b7868a86f0a534bc59db6670ed5711ef69dc6f7");
}
END_TEST

START_TEST(the_default_profile_means_aws_over_tls)
{
    ASSERT_OK(load("s3://bucket//a/b/"));
    ck_assert_str_eq(config.prefix, "a/b/");
    ck_assert_str_eq(config.settings[S3_SECRET_KEY], "a=b");
    ck_assert_str_eq(config.settings[S3_SESSION_TOKEN], "token");
    ck_assert(config.uses_tls && !config.host && config.bucket_is_in_host);
    ASSERT_OK(load("s3://dotted.bucket"));
    ck_assert(!config.bucket_is_in_host && !config.prefix[0]);
}
END_TEST

START_TEST(the_environment_ranks_above_a_profile_unless_the_location_names_it)
{
    setenv("AWS_ACCESS_KEY_ID", "mine ", 1);
    setenv("AWS_SECRET_ACCESS_KEY", "secret", 1);
    setenv("AWS_ENDPOINT_URL", "localhost:1", 1);
    ASSERT_OK(load("s3://bucket"));
    ck_assert_str_eq(config.settings[S3_ACCESS_KEY], "mine");
    ck_assert_ptr_null(config.settings[S3_SESSION_TOKEN]);
    ck_assert(config.uses_tls && !config.bucket_is_in_host);
    ASSERT_OK(load("s3://bucket/a?profile=work"));
    ck_assert_str_eq(config.settings[S3_ACCESS_KEY], "work-key");
    ck_assert_str_eq(config.settings[S3_REGION], "eu-west-1");
    ck_assert_str_eq(config.host, "localhost:9000");
    ck_assert_str_eq(config.base_path, "/base");
    ck_assert(!config.uses_tls && config.bucket_is_in_host);
}
END_TEST

START_TEST(mistakes_are_refused)
{
    static const char *const locations[] = {"s3://",      "s3://key:secret@b", "s3://host:9000/b",
                                            "s3://b?x=1", "s3://b/../c",       "s3://b?profile=no"};
    static const char *const variables[][2] = {{"AWS_ENDPOINT_URL", "ftp://localhost"},
                                               {"AWS_ENDPOINT_URL", "http://a@localhost"},
                                               {"AWS_REGION", "a.localhost/"},
                                               {"DEDUPBAK_S3_ADDRESSING", "other"},
                                               {"AWS_ACCESS_KEY_ID", "no-secret"},
                                               {"AWS_PROFILE", "missing"},
                                               {"AWS_DEFAULT_PROFILE", "missing"},
                                               {"AWS_USE_FIPS_ENDPOINT", "yes"},
                                               {"DEDUPBAK_S3_STORAGE_CLASS", "DEEP_ARCHIVE"},
                                               {"DEDUPBAK_S3_STORAGE_CLASS", "a b"},
                                               {"DEDUPBAK_S3_SSE", "on"},
                                               {"DEDUPBAK_S3_SSE_KMS_KEY_ID", "alone"}};

    for (size_t i = 0; i < COUNT_OF(locations); i++)
        ASSERT_FAILS(load(locations[i]), ERROR_USAGE);
    for (size_t i = 0; i < COUNT_OF(variables); i++) {
        setenv(variables[i][0], variables[i][1], 1);
        ASSERT_FAILS(load("s3://bucket"), ERROR_USAGE);
        unsetenv(variables[i][0]);
    }
}
END_TEST

#define KEYS "aws_access_key_id = a\naws_secret_access_key = b\n"

START_TEST(the_config_file_is_read_as_the_aws_cli_reads_it)
{
    static const struct {
        const char *text;
        enum s3_setting setting;
        const char *value;
    } cases[] = {
        {"[profile \"my nas\"] # note\nRegion: r\n" KEYS, S3_REGION, "r"},
        {"[profile\t'my nas']\n  region = r\n  sso_region =\n" KEYS, S3_REGION, "r"},
        {"[DEFAULT]\nregion = r\n[profile my nas]\n" KEYS, S3_REGION, "r"},
        {"[my nas]\nregion = no\n[profile my nas]\nregion =\n  r\n" KEYS, S3_REGION, "r"},
        {"[profile my nas]\nsqs =\n  region = no\n\n  a = b\nregion = r\n" KEYS, S3_REGION, "r"},
        {"[profile my nas]\ns3 =\n  storage_class = C\n" KEYS, S3_STORAGE_CLASS, "C"},
        {"[profile my nas]\naws_security_token = t#u\n" KEYS, S3_SESSION_TOKEN, "t#u"},
        {"[profile my nas]\ncredential_process = p\n  --x=1\n" KEYS, S3_PROCESS, "p\n  --x=1"},
        {"[services s]\nsts =\n  endpoint_url = no\ns3 =\n  endpoint_url = http://s\n"
         "[profile my nas]\nendpoint_url = no\nservices = s\n" KEYS,
         S3_ENDPOINT, "http://s"},
        {"[services s]\nsts =\n  endpoint_url = no\n"
         "[profile my nas]\nendpoint_url = p\nservices = s\n" KEYS,
         S3_ENDPOINT, "p"},
        {"[profile my nas]\nendpoint_url = p\nignore_configured_endpoint_urls = True\n" KEYS,
         S3_ENDPOINT, NULL},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        write_file("AWS_CONFIG_FILE", cases[i].text);
        ASSERT_OK(load("s3://bucket?profile=my nas"));
        ck_assert_pstr_eq(config.settings[cases[i].setting], cases[i].value);
    }
}
END_TEST

START_TEST(what_a_profile_asks_for_in_vain_is_named)
{
    static const char *const cases[][2] = {
        {"[profile p]\nservices = typo\n" KEYS, "[services typo]"},
        {"[profile p]\nrole_arn = r\nsource_profile = work\n", "role_arn"},
        {"[profile p]\nsso_session = s\n", "export-credentials --profile p"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        write_file("AWS_CONFIG_FILE", cases[i][0]);
        ck_assert(!load("s3://bucket?profile=p") && strstr(err.message, cases[i][1]));
        error_clear(&err);
    }
}
END_TEST

START_TEST(keys_in_the_credentials_file_outrank_a_process_and_take_no_foreign_token)
{
    write_file("AWS_CONFIG_FILE",
               "[profile work]\ncredential_process = p\naws_session_token = t\n");
    ASSERT_OK(load("s3://bucket?profile=work"));
    ck_assert_str_eq(config.settings[S3_ACCESS_KEY], "work-key");
    ck_assert(!config.settings[S3_PROCESS] && !config.settings[S3_SESSION_TOKEN]);
}
END_TEST

START_TEST(amazons_special_hosts_are_chosen)
{
    static const char *const cases[][2] = {
        {"[default]\n", "b.s3.r.amazonaws.com"},
        {"[default]\nuse_fips_endpoint = true\n", "b.s3-fips.r.amazonaws.com"},
        {"[default]\ns3 =\n  use_dualstack_endpoint = true\n", "b.s3.dualstack.r.amazonaws.com"},
        {"[default]\ns3 =\n  use_accelerate_endpoint = true\n", "b.s3-accelerate.amazonaws.com"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        write_file("AWS_CONFIG_FILE", cases[i][0]);
        ASSERT_OK(load("s3://b"));
        buffer_reset(&token);
        s3_config_put_host(&config, "r", true, &token);
        ck_assert_str_eq(buffer_text(&token), cases[i][1]);
    }
}
END_TEST

START_TEST(a_command_is_split_as_by_a_shell_and_nothing_is_expanded)
{
    static const char *const expected[] = {"/a b/c", "$HOME", "d e", "", "f\"\\g", "~;"};
    struct strings words = {0};

    ASSERT_OK(
        profile_split_words(span_of(" \"/a b\"/c $HOME\n d\\ e '' \"f\\\"\\g\" ~;"), &words, &err));
    ck_assert_uint_eq(words.count, COUNT_OF(expected));
    for (size_t i = 0; i < words.count; i++)
        ck_assert_str_eq(words.items[i], expected[i]);
    ASSERT_FAILS(profile_split_words(span_of("a 'b"), &words, &err), ERROR_USAGE);
    strings_free(&words);
}
END_TEST

static bool parse_keys(const char *json, size_t length, struct s3_keys *keys)
{
    s3_keys_free(keys);
    return s3_keys_parse((struct span){(const uint8_t *)json, length}, keys, &err);
}

#define BOTH_KEYS "\"AccessKeyId\": \"a\", \"SecretAccessKey\": \"b\""

START_TEST(the_keys_of_a_process_are_read_and_no_part_of_them)
{
    static const char json[] =
        "\n{\"More\": {\"AccessKeyId\": [\"}\"]}, \"Version\":1, " BOTH_KEYS
        ",\n\"SessionToken\": \"c\\/\\u002B\\\\\", \"Expiration\": \"2009-10-12T19:50:30+02:00\"}";
    static const char *const wrong[] = {
        "{\"Version\": 2, " BOTH_KEYS "}",
        "{\"Version\": 1, \"AccessKeyId\": \"a\"}",
        "{\"Version\": 1, " BOTH_KEYS "} more",
        "{\"Version\": 1, " BOTH_KEYS ", \"SessionToken\": \"c\\r\\nd: e\"}",
        "{\"Version\": 1, " BOTH_KEYS ", \"SessionToken\": 5}",
        "{\"Version\": 1, " BOTH_KEYS ", \"Expiration\": \"soon\"}",
    };
    struct s3_keys keys = {0};

    for (size_t length = 0; length < strlen(json); length++)
        ASSERT_FAILS(parse_keys(json, length, &keys), ERROR_FAILED);
    for (size_t i = 0; i < COUNT_OF(wrong); i++)
        ASSERT_FAILS(parse_keys(wrong[i], strlen(wrong[i]), &keys), ERROR_FAILED);
    ASSERT_OK(parse_keys(json, strlen(json), &keys));
    ck_assert_str_eq(keys.access, "a");
    ck_assert_str_eq(keys.token, "c/+\\");
    ck_assert_int_eq(keys.expiration, 1255369830);
    s3_keys_free(&keys);
}
END_TEST

static bool parse(const char *xml, size_t length)
{
    return s3_page_parse((struct span){(const uint8_t *)xml, length}, "p/", &listing, &token, &err);
}

START_TEST(a_page_gives_its_objects_and_no_part_of_it_passes_for_it)
{
    static const char xml[] =
        PAGE("<KeyCount>3</KeyCount><IsTruncated>true</IsTruncated><EncodingType>url</EncodingType>"
             "<NextContinuationToken>a+/&amp;&#61;</NextContinuationToken>" OBJECT("p/")
                 OBJECT("p%2Fa+b%2B") OBJECT("p/deeper/c"));

    for (size_t length = 0; length < strlen(xml); length++)
        ASSERT_FAILS(parse(xml, length), ERROR_IO);
    ASSERT_OK(parse(xml, strlen(xml)));
    ck_assert_uint_eq(listing.count, 1);
    ck_assert_str_eq(listing.objects[0].name, "a b+");
    ck_assert_uint_eq(listing.objects[0].size, 434234);
    ck_assert_int_eq(listing.objects[0].modified, 1255369830);
    ck_assert_str_eq(buffer_text(&token), "a+/&=");
}
END_TEST

START_TEST(an_object_is_prepaid_until_its_class_has_been_billed)
{
    static const char xml[] =
        PAGE(LAST OBJECT("p/a") "<Contents><Key>p/b</Key><Size>1</Size>"
                                "<LastModified>2009-10-12T17:50:30.000Z</LastModified>"
                                "<StorageClass>STANDARD_IA</StorageClass></Contents>");

    for (int64_t days = 29; days <= 30; days++) {
        backend_listing_free(&listing);
        listing.time = 1255369830 + days * 24 * 60 * 60;
        ASSERT_OK(parse(xml, strlen(xml)));
        ck_assert(!listing.objects[0].is_prepaid && listing.objects[1].is_prepaid == (days < 30));
    }
}
END_TEST

START_TEST(a_doubtful_page_adds_nothing)
{
    static const char *const pages[] = {
        PAGE(OBJECT("p/a")),
        PAGE("<IsTruncated>true</IsTruncated><NextContinuationToken/>" OBJECT("p/a")),
        PAGE(LAST OBJECT("p/a") OBJECT("q/b")),
        PAGE(LAST OBJECT("p/a") "<Contents><Key>p/b</Key></Contents>"),
        PAGE(LAST OBJECT("p/a") "<Contents><Key>p/b"),
        PAGE(LAST "<Contents><Key>p/b</Key>" OBJECT("p/a")),
        "<html>Please log in</html>",
    };

    for (size_t i = 0; i < COUNT_OF(pages); i++) {
        ASSERT_FAILS(parse(pages[i], strlen(pages[i])), ERROR_IO);
        ck_assert_uint_eq(listing.count, 0);
    }
}
END_TEST

START_TEST(an_error_document_is_recognised)
{
    struct s3_fault fault;

    ck_assert(s3_fault_parse(
        span_of("<Error><Code>SlowDown</Code><Message>a &lt; b &x;</Message></Error>"), &fault));
    ck_assert_str_eq(fault.code, "SlowDown");
    ck_assert_str_eq(fault.message, "a < b &x;");
    ck_assert(!s3_fault_parse(span_of(PAGE(LAST)), &fault) && !fault.code[0]);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("s3");
    TCase *tests = tcase_create("s3");

    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, signatures_match_the_examples_of_the_s3_reference);
    tcase_add_test(tests, the_default_profile_means_aws_over_tls);
    tcase_add_test(tests, the_environment_ranks_above_a_profile_unless_the_location_names_it);
    tcase_add_test(tests, mistakes_are_refused);
    tcase_add_test(tests, a_page_gives_its_objects_and_no_part_of_it_passes_for_it);
    tcase_add_test(tests, the_config_file_is_read_as_the_aws_cli_reads_it);
    tcase_add_test(tests, what_a_profile_asks_for_in_vain_is_named);
    tcase_add_test(tests, keys_in_the_credentials_file_outrank_a_process_and_take_no_foreign_token);
    tcase_add_test(tests, amazons_special_hosts_are_chosen);
    tcase_add_test(tests, a_command_is_split_as_by_a_shell_and_nothing_is_expanded);
    tcase_add_test(tests, the_keys_of_a_process_are_read_and_no_part_of_them);
    tcase_add_test(tests, an_object_is_prepaid_until_its_class_has_been_billed);
    tcase_add_test(tests, a_doubtful_page_adds_nothing);
    tcase_add_test(tests, an_error_document_is_recognised);
    suite_add_tcase(suite, tests);
    return suite;
}
