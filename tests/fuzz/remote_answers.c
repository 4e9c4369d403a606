/* What an S3 or an SFTP server, or a credential_process, may say: the same bytes go to each parser.
 */
#include "store/backend/s3/keys.h"
#include "store/backend/s3/xml.h"
#include "store/backend/sftp/packet.h"
#include "tests/fuzz/support/fuzz.h"

void fuzz_one(struct span input)
{
    struct backend_listing listing = {0};
    struct sftp_attributes attributes;
    struct buffer token = {0};
    struct s3_fault fault;
    struct error err = {0};

    if (!fuzz_accepts(s3_page_parse(input, "r/data/", &listing, &token, &err), &err, ERROR_IO))
        REQUIRE(listing.count == 0);
    (void)s3_fault_parse(input, &fault);
    REQUIRE(memchr(fault.message, '\0', sizeof fault.message));
    backend_listing_free(&listing);
    buffer_free(&token);

    struct s3_keys keys = {0};
    error_clear(&err);
    if (fuzz_accepts(s3_keys_parse(input, &keys, &err), &err, ERROR_FAILED))
        REQUIRE(s3_text_is_plain(keys.access) && s3_text_is_plain(keys.token));
    s3_keys_free(&keys);

    struct cursor in = cursor_over(input);
    while (in.left)
        REQUIRE(sftp_take_name(&in, &attributes).length <= input.length);
    in = cursor_over(input);
    (void)sftp_take_extensions(&in);
}

void fuzz_make_seeds(void)
{
    struct buffer name = {0};

    fuzz_add_text_seed("<?xml version=\"1.0\"?><ListBucketResult><IsTruncated>true</IsTruncated>"
                       "<Contents><Key>r/data/a&amp;&#x41;</Key><Size>12</Size><LastModified>"
                       "2020-01-02T03:04:05.000Z</LastModified></Contents><NextContinuationToken>t"
                       "</NextContinuationToken></ListBucketResult>");
    fuzz_add_text_seed(
        "<Error><Code>SlowDown</Code><Message>m</Message><Region>r</Region></Error>");
    fuzz_add_text_seed(
        "{\"Version\": 1, \"AccessKeyId\": \"a\", \"SecretAccessKey\": \"\\u0062\", \"x\": [{}], "
        "\"SessionToken\": null, \"Expiration\": \"2020-01-02T03:04:05Z\"}");
    sftp_put_text(&name, "fsync@openssh.com");
    sftp_put_text(&name, "1");
    sftp_put_attributes(&name, 0600);
    fuzz_add_seed(buffer_span(&name));
    buffer_free(&name);
}
