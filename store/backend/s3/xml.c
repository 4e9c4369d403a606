#include "store/backend/s3/xml.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/time_text.h"
#include "base/units.h"

enum {
    MAX_TAG = 32,
    MAX_KEY = 3 * 1024, /* percent-encoded */
    MAX_TOKEN = 8 * 1024,
};

static struct span span_between(const uint8_t *begin, const uint8_t *end)
{
    return (struct span){begin, (size_t)(end - begin)};
}

/* What follows the first `needle`, whose own place goes to `at`. */
static bool skip_past(struct span *rest, const char *needle, const uint8_t **at)
{
    *at = rest->length ? memmem(rest->data, rest->length, needle, strlen(needle)) : NULL;
    if (*at)
        *rest = span_between(*at + strlen(needle), rest->data + rest->length);
    return *at != NULL;
}

/* Takes the next whole element of that name off `rest`. S3 nests no element within its like. */
static bool next_element(struct span *rest, const char *name, struct span *content)
{
    char tag[MAX_TAG];
    const uint8_t *at;

    (void)snprintf(tag, sizeof tag, "<%s", name);
    do {
        if (!skip_past(rest, tag, &at) || rest->length == 0)
            return false;
    } while (isalnum(rest->data[0]));
    if (!skip_past(rest, ">", &at))
        return false;
    const uint8_t *begin = rest->data;
    (void)snprintf(tag, sizeof tag, "</%s>", name);
    if (at[-1] == '/')
        at = begin;
    else if (!skip_past(rest, tag, &at))
        return false;
    *content = span_between(begin, at);
    return true;
}

/* Takes a reference to an ASCII character off the front of `rest`. Any other stays as it is. */
static char next_character(struct span *rest)
{
    static const struct {
        const char *name;
        char character;
    } entities[] = {
        {"&amp;", '&'}, {"&lt;", '<'}, {"&gt;", '>'}, {"&quot;", '"'}, {"&apos;", '\''}};
    const uint8_t *end =
        rest->data[0] == '&' ? memchr(rest->data, ';', MIN(rest->length, 8)) : NULL;
    char reference[16] = "";
    unsigned long value = 0;

    if (end)
        memcpy(reference, rest->data, (size_t)(end - rest->data) + 1);
    if (reference[1] == '#')
        value = reference[2] == 'x' ? strtoul(reference + 3, NULL, 16)
                                    : strtoul(reference + 2, NULL, 10);
    for (size_t i = 0; end && i < COUNT_OF(entities); i++)
        if (strcmp(reference, entities[i].name) == 0)
            value = (unsigned long)entities[i].character;
    if (!end || value == 0 || value > 127) {
        value = rest->data[0];
        end = rest->data;
    }
    *rest = span_between(end + 1, rest->data + rest->length);
    return (char)value;
}

/* False, with an empty text, if the element is missing or too long. */
static bool element_text(struct span xml, const char *name, char *text, size_t size)
{
    struct span content = {0};
    size_t length = 0;
    const bool is_found = next_element(&xml, name, &content);

    while (content.length > 0 && length + 1 < size)
        text[length++] = next_character(&content);
    text[content.length ? 0 : length] = '\0';
    return is_found && content.length == 0;
}

static void percent_decode(char *text)
{
    char *out = text;

    for (const char *in = text; *in; in++) {
        if (in[0] == '%' && isxdigit((unsigned char)in[1]) && isxdigit((unsigned char)in[2]) &&
            strncmp(in, "%00", 3) != 0) {
            *out++ = (char)strtoul((const char[]){in[1], in[2], '\0'}, NULL, 16);
            in += 2;
        } else {
            *out++ = (char)(*in == '+' ? ' ' : *in);
        }
    }
    *out = '\0';
}

static bool malformed(struct error *err, const char *what)
{
    return fail(err, ERROR_IO, "the server's listing %s", what);
}

/* Amazon's classes and Google's, whose names other providers use with the same terms. */
static int64_t least_billed_seconds(struct span object)
{
    static const struct {
        const char *name;
        int64_t days;
    } classes[] = {{"STANDARD_IA", 30},   {"ONEZONE_IA", 30}, {"GLACIER_IR", 90}, {"GLACIER", 90},
                   {"DEEP_ARCHIVE", 180}, {"NEARLINE", 30},   {"COLDLINE", 90},   {"ARCHIVE", 365}};
    char name[32];

    (void)element_text(object, "StorageClass", name, sizeof name);
    for (size_t i = 0; i < COUNT_OF(classes); i++)
        if (strcmp(name, classes[i].name) == 0)
            return classes[i].days * 24 * 60 * 60;
    return 0;
}

static bool add_object(struct span xml, const char *prefix, bool is_encoded,
                       struct backend_listing *out, struct error *err)
{
    char key[MAX_KEY + 1];
    char size_digits[32];
    char modified_text[64];
    struct error ignored = {0};
    struct time_range modified;
    uint64_t size;

    if (!element_text(xml, "Key", key, sizeof key) ||
        !element_text(xml, "Size", size_digits, sizeof size_digits) ||
        !element_text(xml, "LastModified", modified_text, sizeof modified_text) ||
        !count_parse(size_digits, &size, &ignored) ||
        !time_parse(modified_text, &modified, &ignored))
        return malformed(err, "has a malformed entry");
    if (is_encoded)
        percent_decode(key);
    if (strncmp(key, prefix, strlen(prefix)) != 0)
        return malformed(err, "is of another folder");
    const char *name = key + strlen(prefix);
    if (!name[0] || strchr(name, '/'))
        return true;
    if (!backend_listing_add(out, name, size, modified.first.seconds, err))
        return false;
    const int64_t billed = least_billed_seconds(xml);
    out->objects[out->count - 1].is_prepaid = billed && out->time < modified.first.seconds + billed;
    return true;
}

static bool add_objects(struct span page, const char *prefix, struct backend_listing *out,
                        struct error *err)
{
    char encoding[8];
    const bool is_encoded = element_text(page, "EncodingType", encoding, sizeof encoding) &&
                            strcmp(encoding, "url") == 0;
    struct span object;
    const uint8_t *at;

    for (struct span rest = page; next_element(&rest, "Contents", &object); page = rest) {
        struct span inside = object;
        if (skip_past(&inside, "<Contents>", &at))
            return malformed(err, "has a malformed entry");
        if (!add_object(object, prefix, is_encoded, out, err))
            return false;
    }
    return !skip_past(&page, "<Contents>", &at) || malformed(err, "has a malformed entry");
}

bool s3_page_parse(struct span xml, const char *prefix, struct backend_listing *out,
                   struct buffer *token, struct error *err)
{
    const size_t count_before = out->count;
    char next[MAX_TOKEN] = "";
    char truncated[8];
    struct span page;

    if (!next_element(&xml, "ListBucketResult", &page))
        return malformed(err, "is cut short, or is no listing");
    (void)element_text(page, "IsTruncated", truncated, sizeof truncated);
    if (strcmp(truncated, "true") == 0)
        (void)element_text(page, "NextContinuationToken", next, sizeof next);
    if (!next[0] && strcmp(truncated, "false") != 0)
        return malformed(err, "neither ends nor says how to go on");
    if (!add_objects(page, prefix, out, err)) {
        backend_listing_truncate(out, count_before);
        return false;
    }
    buffer_reset(token);
    buffer_put_text(token, next);
    return buffer_ok(token, err);
}

bool s3_fault_parse(struct span xml, struct s3_fault *fault)
{
    struct span error = {0};
    const bool is_error = next_element(&xml, "Error", &error);

    (void)element_text(error, "Code", fault->code, sizeof fault->code);
    (void)element_text(error, "Message", fault->message, sizeof fault->message);
    (void)element_text(error, "Region", fault->region, sizeof fault->region);
    (void)element_text(error, "ActualObjectSize", fault->object_size, sizeof fault->object_size);
    return is_error;
}
