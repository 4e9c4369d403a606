#include "store/backend/s3/config.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/array.h"
#include "base/secret.h"
#include "store/backend/s3/s3.h"

#define LOWER_AND_DIGITS "abcdefghijklmnopqrstuvwxyz0123456789"
#define LETTERS_AND_DIGITS LOWER_AND_DIGITS "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define PROFILE_PARAMETER "?profile="
#define DEFAULT_REGION "us-east-1"

static bool consists_of(const char *text, const char *allowed)
{
    return text[0] && text[strspn(text, allowed)] == '\0';
}

static bool set_text(char **slot, const void *bytes, size_t length, struct error *err)
{
    *slot = strndup(bytes, length);
    return *slot || fail_memory(err);
}

static bool parse_prefix(const char *path, size_t length, struct s3_config *config,
                         struct error *err)
{
    struct buffer prefix = {0};

    for (size_t at = 0; at < length; at++) {
        const size_t part = MIN(strcspn(path + at, "/"), length - at);
        if (part > 0 && part <= 2 && strncmp(path + at, "..", part) == 0) {
            buffer_free(&prefix);
            return fail(err, ERROR_USAGE, "a prefix on S3 cannot hold '.' or '..'");
        }
        if (part > 0) {
            buffer_put(&prefix, path + at, part);
            buffer_put_u8(&prefix, '/');
        }
        at += part;
    }
    const char *text = buffer_text(&prefix);
    const bool ok = buffer_ok(&prefix, err) && set_text(&config->prefix, text, prefix.length, err);
    buffer_free(&prefix);
    return ok;
}

bool s3_location_parse(const char *location, struct s3_config *config, struct error *err)
{
    const char *bucket = location + strlen(S3_SCHEME);
    const char *path = bucket + strcspn(bucket, "/?");
    const char *query = path + strcspn(path, "?");
    const size_t parameter = strlen(PROFILE_PARAMETER);

    if (!set_text(&config->bucket, bucket, (size_t)(path - bucket), err))
        return false;
    /* The location is not repeated, since someone may have put keys into it. */
    if (!consists_of(config->bucket, LETTERS_AND_DIGITS "._-") || bucket[0] == '.')
        return fail(err, ERROR_USAGE,
                    "a repository on S3 is written s3://BUCKET/PREFIX; the server's address "
                    "belongs in AWS_ENDPOINT_URL, and the keys in AWS_ACCESS_KEY_ID and "
                    "AWS_SECRET_ACCESS_KEY");
    if (query[0] && (strncmp(query, PROFILE_PARAMETER, parameter) != 0 || !query[parameter]))
        return fail(err, ERROR_USAGE, "only " PROFILE_PARAMETER "NAME may follow an S3 prefix");
    return parse_prefix(path, (size_t)(query - path), config, err) &&
           (!query[0] ||
            set_text(&config->profile, query + parameter, strlen(query + parameter), err));
}

bool s3_region_is_valid(const char *region)
{
    return consists_of(region, LETTERS_AND_DIGITS "_-") && strlen(region) <= S3_MAX_REGION;
}

bool s3_host_is_valid(const char *host)
{
    return consists_of(host, LETTERS_AND_DIGITS "._-:[]");
}

static bool parse_endpoint(struct s3_config *config, struct error *err)
{
    const char *endpoint = config->settings[S3_ENDPOINT];

    config->uses_tls = !endpoint || strncasecmp(endpoint, "http://", strlen("http://")) != 0;
    if (!endpoint)
        return set_text(&config->base_path, "", 0, err);
    const char *host = endpoint;
    if (!config->uses_tls || strncasecmp(endpoint, "https://", strlen("https://")) == 0)
        host = strchr(endpoint, ':') + strlen("://");
    const char *path = host + strcspn(host, "/");
    size_t path_length = strlen(path);
    while (path_length > 0 && path[path_length - 1] == '/')
        path_length--;
    if (!set_text(&config->host, host, (size_t)(path - host), err) ||
        !set_text(&config->base_path, path, path_length, err))
        return false;
    return (s3_host_is_valid(config->host) && path[-1] != ':' &&
            (!path_length || consists_of(config->base_path, LETTERS_AND_DIGITS "._-~/"))) ||
           fail(err, ERROR_USAGE, "the S3 endpoint must look like https://HOST[:PORT]");
}

static bool choose_addressing(struct s3_config *config, struct error *err)
{
    const char *style = config->settings[S3_ADDRESSING];

    /* A dot in the bucket's name would not match the server's wildcard certificate. */
    if (!style || strcmp(style, "auto") == 0)
        config->bucket_is_in_host =
            !config->host && consists_of(config->bucket, LOWER_AND_DIGITS "-");
    else if (strcmp(style, "virtual") == 0)
        config->bucket_is_in_host = true;
    else if (strcmp(style, "path") != 0)
        return fail(err, ERROR_USAGE, "the S3 addressing style is auto, path or virtual, not '%s'",
                    style);
    return true;
}

static bool parse_switch(const struct s3_config *config, enum s3_setting setting, bool *is_on,
                         struct error *err)
{
    const char *value = config->settings[setting];

    *is_on = value && strcasecmp(value, "true") == 0;
    return !value || *is_on || strcasecmp(value, "false") == 0 ||
           s3_setting_refuse(setting, value, "true or false", err);
}

static bool choose_hosts(struct s3_config *config, struct error *err)
{
    bool ignores_endpoint;

    if (!parse_switch(config, S3_IGNORE_ENDPOINT, &ignores_endpoint, err))
        return false;
    if (ignores_endpoint) {
        free(config->settings[S3_ENDPOINT]);
        config->settings[S3_ENDPOINT] = NULL;
    }
    return parse_switch(config, S3_DUALSTACK, &config->is_dualstack, err) &&
           parse_switch(config, S3_FIPS, &config->is_fips, err) &&
           parse_switch(config, S3_ACCELERATE, &config->is_accelerated, err) &&
           parse_endpoint(config, err) && choose_addressing(config, err);
}

/* Servers have classes of their own, so only those known not to work are refused. */
static bool check_storage_class(const char *name, struct error *err)
{
    if (!name)
        return true;
    if (strcasecmp(name, "GLACIER") == 0 || strcasecmp(name, "DEEP_ARCHIVE") == 0)
        return s3_setting_refuse(S3_STORAGE_CLASS, name,
                                 "a class that can be read at once, such as GLACIER_IR", err);
    return consists_of(name, LETTERS_AND_DIGITS "._-") ||
           s3_setting_refuse(S3_STORAGE_CLASS, name, "one name, such as STANDARD_IA", err);
}

static bool check_encryption(char *const *settings, struct error *err)
{
    const char *method = settings[S3_ENCRYPTION] ? settings[S3_ENCRYPTION] : "";
    const bool uses_kms = strcmp(method, "aws:kms") == 0 || strcmp(method, "aws:kms:dsse") == 0;

    if (settings[S3_ENCRYPTION_KEY] && !uses_kms)
        return s3_setting_refuse(S3_ENCRYPTION, method, "aws:kms where a KMS key is named", err);
    return uses_kms || !method[0] || strcmp(method, "AES256") == 0 ||
           s3_setting_refuse(S3_ENCRYPTION, method, "AES256, aws:kms or aws:kms:dsse", err);
}

bool s3_config_load(struct s3_config *config, const struct observer *observer, struct error *err)
{
    char **region = &config->settings[S3_REGION];

    return s3_settings_load(config->profile, observer, config->settings, err) &&
           (*region || set_text(region, DEFAULT_REGION, strlen(DEFAULT_REGION), err)) &&
           (s3_region_is_valid(*region) ||
            fail(err, ERROR_USAGE, "'%s' is not the name of an S3 region", *region)) &&
           choose_hosts(config, err) &&
           check_storage_class(config->settings[S3_STORAGE_CLASS], err) &&
           check_encryption(config->settings, err);
}

void s3_config_put_host(const struct s3_config *config, const char *region, bool is_for_object,
                        struct buffer *host)
{
    const char *stack = config->is_dualstack ? ".dualstack" : "";

    if (config->bucket_is_in_host)
        buffer_printf(host, "%s.", config->bucket);
    if (config->host)
        buffer_put_text(host, config->host);
    else if (config->is_accelerated && is_for_object && config->bucket_is_in_host &&
             !config->is_fips)
        buffer_printf(host, "s3-accelerate%s.amazonaws.com", stack);
    else
        buffer_printf(host, "s3%s%s.%s.amazonaws.com%s", config->is_fips ? "-fips" : "", stack,
                      region, strncmp(region, "cn-", strlen("cn-")) == 0 ? ".cn" : "");
}

void s3_config_free(struct s3_config *config)
{
    for (size_t i = 0; i < S3_SETTINGS; i++)
        secret_free(config->settings[i]);
    free(config->bucket);
    free(config->prefix);
    free(config->profile);
    free(config->host);
    free(config->base_path);
    *config = (struct s3_config){0};
}
