#include "store/backend/s3/settings.h"

#include <stdlib.h>
#include <string.h>

#include "base/crypto.h"
#include "base/home.h"
#include "base/span.h"
#include "base/text_file.h"
#include "store/backend/network.h"
#include "store/backend/s3/keys.h"
#include "store/backend/s3/profile.h"

static const struct {
    const char *key; /* in a profile, or below its "s3 =" */
    const char *variables[2];
} sources[S3_SETTINGS] = {
    [S3_ACCESS_KEY] = {"aws_access_key_id", {"AWS_ACCESS_KEY_ID"}},
    [S3_SECRET_KEY] = {"aws_secret_access_key", {"AWS_SECRET_ACCESS_KEY"}},
    [S3_SESSION_TOKEN] = {"aws_session_token", {"AWS_SESSION_TOKEN", "AWS_SECURITY_TOKEN"}},
    [S3_PROCESS] = {"credential_process", {NULL}},
    [S3_REGION] = {"region", {"AWS_REGION", "AWS_DEFAULT_REGION"}},
    [S3_ENDPOINT] = {"endpoint_url", {"AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"}},
    [S3_IGNORE_ENDPOINT] = {"ignore_configured_endpoint_urls",
                            {"AWS_IGNORE_CONFIGURED_ENDPOINT_URLS"}},
    [S3_DUALSTACK] = {"use_dualstack_endpoint", {"AWS_USE_DUALSTACK_ENDPOINT"}},
    [S3_FIPS] = {"use_fips_endpoint", {"AWS_USE_FIPS_ENDPOINT"}},
    [S3_ACCELERATE] = {"use_accelerate_endpoint", {NULL}},
    [S3_CA_BUNDLE] = {"ca_bundle", {"AWS_CA_BUNDLE"}},
    [S3_ADDRESSING] = {"addressing_style", {"DEDUPBAK_S3_ADDRESSING"}},
    [S3_STORAGE_CLASS] = {"storage_class", {"DEDUPBAK_S3_STORAGE_CLASS"}},
    [S3_ENCRYPTION] = {"sse", {"DEDUPBAK_S3_SSE"}},
    [S3_ENCRYPTION_KEY] = {"sse_kms_key_id", {"DEDUPBAK_S3_SSE_KMS_KEY_ID"}},
};

enum file {
    CREDENTIALS_FILE,
    CONFIG_FILE,
    FILES,
};

struct gathering {
    struct buffer files[FILES];
    const char *profile;
    bool uses_environment;
    char **settings;
};

static bool load_file(const char *variable, const char *usual_path, struct buffer *text,
                      struct error *err)
{
    const char *given = network_variable(variable);
    struct error cause = {0};
    char *path = NULL;
    const bool ok = (home_expand(given ? given : usual_path, &path, &cause) &&
                     text_file_load(path, MIB, text, &cause)) ||
                    (cause.code != ERROR_NO_MEMORY && (!path || cause.code == ERROR_ABSENT)) ||
                    fail_with(err, &cause);

    free(path);
    return ok;
}

enum {
    HEADINGS = 3
};

/* People mix up the headings of the two files, so each takes both. All inherit from [DEFAULT]. */
static struct profile_section heading(const struct gathering *from, enum file file, size_t rank)
{
    const bool has_kind = rank == (file == CONFIG_FILE ? 0 : 1);

    return (struct profile_section){buffer_span(&from->files[file]), has_kind ? "profile" : NULL,
                                    rank == HEADINGS - 1 ? "DEFAULT" : from->profile};
}

static bool has_profile(const struct gathering *from)
{
    for (enum file file = 0; file < FILES; file++) {
        for (size_t rank = 0; rank < HEADINGS - 1; rank++) {
            const struct profile_section section = heading(from, file, rank);
            if (profile_section_exists(&section))
                return true;
        }
    }
    return false;
}

static struct span in_file(const struct gathering *from, enum file file, const char *key)
{
    struct span value = {0};

    for (size_t rank = 0; value.length == 0 && rank < HEADINGS; rank++) {
        const struct profile_section section = heading(from, file, rank);
        value = profile_value(&section, "s3", key);
        if (value.length == 0)
            value = profile_value(&section, NULL, key);
    }
    return value;
}

static struct span in_profile(const struct gathering *from, const char *key)
{
    const struct span value = in_file(from, CREDENTIALS_FILE, key);

    return value.length ? value : in_file(from, CONFIG_FILE, key);
}

static struct span in_environment(const struct gathering *from, enum s3_setting setting)
{
    const char *const *names = sources[setting].variables;

    for (size_t i = 0; from->uses_environment && i < COUNT_OF(sources->variables) && names[i];
         i++) {
        const char *value = network_variable(names[i]);
        if (value)
            return text_trim(span_of_text(value));
    }
    return (struct span){0};
}

static const char *name_of(enum s3_setting setting)
{
    return sources[setting].variables[0] ? sources[setting].variables[0] : sources[setting].key;
}

/* Unless the value is empty, or one of a higher rank was taken. */
static bool take(const struct gathering *from, enum s3_setting setting, struct span value,
                 struct error *err)
{
    char **slot = &from->settings[setting];

    if (*slot || value.length == 0)
        return true;
    if (!(*slot = strndup((const char *)value.data, value.length)))
        return fail_memory(err);
    return setting == S3_PROCESS || s3_text_is_plain(*slot) ||
           fail(err, ERROR_USAGE, "%s (%s) holds a line break or another control character",
                sources[setting].key, name_of(setting));
}

/* The three come from one place, or a token would go with another's key. */
static bool take_keys_of_environment(const struct gathering *from, struct error *err)
{
    return take(from, S3_ACCESS_KEY, in_environment(from, S3_ACCESS_KEY), err) &&
           take(from, S3_SECRET_KEY, in_environment(from, S3_SECRET_KEY), err) &&
           take(from, S3_SESSION_TOKEN, in_environment(from, S3_SESSION_TOKEN), err);
}

static bool take_keys_of_file(const struct gathering *from, enum file file, struct error *err)
{
    return take(from, S3_ACCESS_KEY, in_file(from, file, sources[S3_ACCESS_KEY].key), err) &&
           take(from, S3_SECRET_KEY, in_profile(from, sources[S3_SECRET_KEY].key), err) &&
           take(from, S3_SESSION_TOKEN, in_file(from, file, sources[S3_SESSION_TOKEN].key), err) &&
           take(from, S3_SESSION_TOKEN, in_file(from, file, "aws_security_token"), err);
}

static bool take_credentials_of_profile(const struct gathering *from, struct error *err)
{
    const struct span process = in_profile(from, sources[S3_PROCESS].key);

    if (in_file(from, CREDENTIALS_FILE, sources[S3_ACCESS_KEY].key).length)
        return take_keys_of_file(from, CREDENTIALS_FILE, err);
    return process.length ? take(from, S3_PROCESS, process, err)
                          : take_keys_of_file(from, CONFIG_FILE, err);
}

/* The key by which the profile asks to sign in, which is left to the AWS CLI. Else NULL. */
static const char *find_sign_in(const struct gathering *from)
{
    static const char *const keys[] = {"role_arn", "sso_session", "sso_start_url", "login_session"};

    for (size_t i = 0; i < COUNT_OF(keys); i++)
        if (in_profile(from, keys[i]).length)
            return keys[i];
    return NULL;
}

#define SIGN_IN_ADVICE                                                                             \
    "the AWS profile '%s' has %s, which dedupbak does not follow; use another profile, with "      \
    "'credential_process = aws configure export-credentials --profile %s'"

static bool take_credentials(const struct gathering *from, const struct observer *observer,
                             struct error *err)
{
    char *const *settings = from->settings;
    const bool is_in_environment =
        in_environment(from, S3_ACCESS_KEY).length || in_environment(from, S3_SECRET_KEY).length;
    const char *sign_in = is_in_environment ? NULL : find_sign_in(from);

    if (!(is_in_environment ? take_keys_of_environment : take_credentials_of_profile)(from, err))
        return false;
    if (settings[S3_PROCESS])
        return true;
    if (settings[S3_ACCESS_KEY] && settings[S3_SECRET_KEY]) {
        if (sign_in)
            observer_notice(observer, NOTICE_WARNING, SIGN_IN_ADVICE, from->profile, sign_in,
                            from->profile);
        return true;
    }
    if (sign_in)
        return fail(err, ERROR_USAGE, SIGN_IN_ADVICE, from->profile, sign_in, from->profile);
    return fail(err, ERROR_USAGE,
                "no credentials for S3: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or put "
                "aws_access_key_id and aws_secret_access_key, or a credential_process, into the "
                "profile in ~/.aws/credentials");
}

/* "services = NAME" leads to a section whose endpoint for S3 outranks the profile's own. */
static bool take_endpoint_of_services(const struct gathering *from, struct error *err)
{
    const struct span named = in_profile(from, "services");

    if (named.length == 0 || from->settings[S3_ENDPOINT])
        return true;
    char *name = strndup((const char *)named.data, named.length);
    if (!name)
        return fail_memory(err);
    const struct profile_section section = {buffer_span(&from->files[CONFIG_FILE]), "services",
                                            name};
    const bool ok =
        (profile_section_exists(&section) ||
         fail(err, ERROR_USAGE,
              "the AWS config file has no [services %s], which profile '%s' names", name,
              from->profile)) &&
        take(from, S3_ENDPOINT, profile_value(&section, "s3", sources[S3_ENDPOINT].key), err);
    free(name);
    return ok;
}

static bool take_others(const struct gathering *from, struct error *err)
{
    for (enum s3_setting setting = S3_PROCESS + 1; setting < S3_SETTINGS; setting++)
        if (!take(from, setting, in_environment(from, setting), err) ||
            (setting == S3_ENDPOINT && !take_endpoint_of_services(from, err)) ||
            !take(from, setting, in_profile(from, sources[setting].key), err))
            return false;
    return true;
}

bool s3_settings_load(const char *profile, const struct observer *observer,
                      char *settings[S3_SETTINGS], struct error *err)
{
    const char *named = profile ? profile : network_variable("AWS_PROFILE");

    named = named ? named : network_variable("AWS_DEFAULT_PROFILE");
    struct gathering from = {
        .profile = named ? named : "default", .uses_environment = !profile, .settings = settings};
    const bool ok = load_file("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials",
                              &from.files[CREDENTIALS_FILE], err) &&
                    load_file("AWS_CONFIG_FILE", "~/.aws/config", &from.files[CONFIG_FILE], err) &&
                    (!named || has_profile(&from) ||
                     fail(err, ERROR_USAGE,
                          "the AWS credentials and config files have no profile '%s'", named)) &&
                    take_credentials(&from, observer, err) && take_others(&from, err);

    for (size_t i = 0; i < FILES; i++) {
        if (from.files[i].data)
            crypto_wipe(from.files[i].data, from.files[i].capacity);
        buffer_free(&from.files[i]);
    }
    return ok;
}

bool s3_setting_refuse(enum s3_setting setting, const char *value, const char *expected,
                       struct error *err)
{
    const char *variable = sources[setting].variables[0];

    return fail(err, ERROR_USAGE, "%s%s%s must be %s, not '%s'", variable ? variable : "",
                variable ? " or the profile's " : "", sources[setting].key, expected, value);
}
