#include "store/backend/s3/config.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/crypto.h"
#include "base/home.h"
#include "base/secret.h"
#include "base/span.h"
#include "base/text_file.h"
#include "store/backend/network.h"
#include "store/backend/s3/s3.h"

#define LOWER_AND_DIGITS "abcdefghijklmnopqrstuvwxyz0123456789"
#define LETTERS_AND_DIGITS LOWER_AND_DIGITS "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define PROFILE_PARAMETER "?profile="
#define DEFAULT_REGION "us-east-1"

static const struct {
    const char *key; /* in a profile */
    const char *variables[2];
} sources[S3_SETTINGS] = {
    [S3_ACCESS_KEY] = {"aws_access_key_id", {"AWS_ACCESS_KEY_ID"}},
    [S3_SECRET_KEY] = {"aws_secret_access_key", {"AWS_SECRET_ACCESS_KEY"}},
    [S3_SESSION_TOKEN] = {"aws_session_token", {"AWS_SESSION_TOKEN"}},
    [S3_REGION] = {"region", {"AWS_REGION", "AWS_DEFAULT_REGION"}},
    [S3_ENDPOINT] = {"endpoint_url", {"AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"}},
    [S3_CA_BUNDLE] = {"ca_bundle", {"AWS_CA_BUNDLE"}},
    [S3_ADDRESSING] = {"addressing_style", {"DEDUPBAK_S3_ADDRESSING"}},
};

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

static bool is_word(struct span text, const char *word)
{
    return text.length == strlen(word) &&
           strncasecmp((const char *)text.data, word, text.length) == 0;
}

/* "[NAME]", as in the credentials file, or "[profile NAME]", as in the config file. */
static bool opens_profile(struct span line, const char *profile)
{
    const size_t keyword = strlen("profile ");
    const uint8_t *end = memchr(line.data, ']', line.length);

    if (!end)
        return false;
    struct span name = text_trim((struct span){line.data + 1, (size_t)(end - line.data) - 1});
    if (name.length > keyword && memcmp(name.data, "profile ", keyword) == 0)
        name = text_trim((struct span){name.data + keyword, name.length - keyword});
    return span_equal(name, span_of_text(profile));
}

static bool take_setting(struct span key, struct span value, struct s3_config *config,
                         struct error *err)
{
    for (size_t i = 0; i < S3_SETTINGS; i++)
        if (is_word(key, sources[i].key) && !config->settings[i])
            return set_text(&config->settings[i], value.data, value.length, err);
    return true;
}

/* Not inih, whose lines are too short for a session token. */
bool s3_profile_parse(struct span text, const char *profile, struct s3_config *config,
                      bool *is_found, struct error *err)
{
    bool is_ours = false;
    bool is_other_service = false; /* within the indented lines below "ec2 =" and the like */
    struct span raw;

    while (text_next_line(&text, &raw)) {
        const struct span line = text_trim(raw);
        if (line.length == 0 || line.data[0] == '#' || line.data[0] == ';')
            continue;
        is_other_service &= line.data != raw.data;
        if (line.data[0] == '[') {
            is_ours = opens_profile(line, profile);
            *is_found |= is_ours;
            continue;
        }
        const uint8_t *equals = memchr(line.data, '=', line.length);
        if (!is_ours || !equals || is_other_service)
            continue;
        const size_t split = (size_t)(equals - line.data);
        const struct span key = text_trim((struct span){line.data, split});
        const struct span value = text_trim((struct span){equals + 1, line.length - split - 1});
        if (value.length == 0)
            is_other_service = line.data == raw.data && !is_word(key, "s3");
        else if (!take_setting(key, value, config, err))
            return false;
    }
    return true;
}

static bool load_profile_file(const char *variable, const char *usual_path, const char *profile,
                              struct s3_config *config, bool *is_found, struct error *err)
{
    const char *given = network_variable(variable);
    struct buffer text = {0};
    struct error cause = {0};
    char *path = NULL;
    bool ok = true;

    if (home_expand(given ? given : usual_path, &path, &cause) &&
        text_file_load(path, MIB, &text, &cause))
        ok = s3_profile_parse(buffer_span(&text), profile, config, is_found, err);
    else if (cause.code == ERROR_NO_MEMORY || (path && cause.code != ERROR_ABSENT))
        ok = fail_with(err, &cause);
    if (text.data)
        crypto_wipe(text.data, text.capacity);
    buffer_free(&text);
    free(path);
    return ok;
}

static bool load_profile(struct s3_config *config, struct error *err)
{
    const char *named = config->profile ? config->profile : network_variable("AWS_PROFILE");
    const char *profile = named ? named : "default";
    bool is_found = false;

    return load_profile_file("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials", profile, config,
                             &is_found, err) &&
           load_profile_file("AWS_CONFIG_FILE", "~/.aws/config", profile, config, &is_found, err) &&
           (is_found || !named ||
            fail(err, ERROR_USAGE, "the AWS credentials and config files have no profile '%s'",
                 named));
}

static bool load_environment(struct s3_config *config, struct error *err)
{
    /* The three credentials come from one place, or a token would go with another's key. */
    const bool has_keys = network_variable(sources[S3_ACCESS_KEY].variables[0]) ||
                          network_variable(sources[S3_SECRET_KEY].variables[0]);

    for (size_t i = has_keys ? 0 : S3_SESSION_TOKEN + 1; i < S3_SETTINGS; i++) {
        const char *value = network_variable(sources[i].variables[0]);
        if (!value && sources[i].variables[1])
            value = network_variable(sources[i].variables[1]);
        if (!value && i > S3_SESSION_TOKEN)
            continue;
        const struct span text = text_trim(
            (struct span){(const uint8_t *)(value ? value : ""), value ? strlen(value) : 0});
        secret_free(config->settings[i]);
        config->settings[i] = NULL;
        if (text.length && !set_text(&config->settings[i], text.data, text.length, err))
            return false;
    }
    return true;
}

static bool check_credentials(const struct s3_config *config, struct error *err)
{
    if (!config->settings[S3_ACCESS_KEY] || !config->settings[S3_SECRET_KEY])
        return fail(err, ERROR_USAGE,
                    "no credentials for S3: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or "
                    "put aws_access_key_id and aws_secret_access_key into the profile in "
                    "~/.aws/credentials");
    for (size_t i = 0; i <= S3_SESSION_TOKEN; i++)
        for (const char *at = config->settings[i]; at && *at; at++)
            if ((unsigned char)*at < ' ')
                return fail(err, ERROR_USAGE, "%s holds a line break or another control character",
                            sources[i].variables[0]);
    return true;
}

bool s3_region_is_valid(const char *region)
{
    return consists_of(region, LETTERS_AND_DIGITS "_-") && strlen(region) <= S3_MAX_REGION;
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
    return (consists_of(config->host, LETTERS_AND_DIGITS "._-:[]") && path[-1] != ':' &&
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

bool s3_config_load(struct s3_config *config, struct error *err)
{
    char **region = &config->settings[S3_REGION];

    /* A profile in the location stands alone, so that `copy` can join two providers. */
    return load_profile(config, err) && (config->profile || load_environment(config, err)) &&
           check_credentials(config, err) &&
           (*region || set_text(region, DEFAULT_REGION, strlen(DEFAULT_REGION), err)) &&
           (s3_region_is_valid(*region) ||
            fail(err, ERROR_USAGE, "'%s' is not the name of an S3 region", *region)) &&
           parse_endpoint(config, err) && choose_addressing(config, err);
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
