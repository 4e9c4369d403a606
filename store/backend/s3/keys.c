#include "store/backend/s3/keys.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "base/secret.h"
#include "base/span.h"
#include "base/time_text.h"

enum member {
    VERSION,
    ACCESS,
    SECRET,
    TOKEN,
    EXPIRATION,
    MEMBERS,
};

static const char *const member_names[MEMBERS] = {"Version", "AccessKeyId", "SecretAccessKey",
                                                  "SessionToken", "Expiration"};

static struct span take(struct span *rest, size_t length)
{
    const struct span taken = {rest->data, length};

    *rest = (struct span){rest->data + length, rest->length - length};
    return taken;
}

/* A string with its quotes, a sign, or a bare word. Empty at the end, or if a quote is open. */
static struct span next_token(struct span *rest)
{
    static const char signs[] = "{}[]:,\"";
    size_t length = 1;

    while (rest->length > 0 && isspace(rest->data[0]))
        (void)take(rest, 1);
    if (rest->length == 0)
        return *rest;
    if (rest->data[0] == '"') {
        while (length < rest->length && rest->data[length] != '"')
            length += rest->data[length] == '\\' ? 2 : 1;
        return take(rest, length < rest->length ? length + 1 : 0);
    }
    while (!strchr(signs, rest->data[0]) && length < rest->length &&
           !strchr(signs, rest->data[length]) && !isspace(rest->data[length]))
        length++;
    return take(rest, length);
}

static bool is_text(struct span token, const char *text)
{
    return span_equal(token, span_of_text(text));
}

/* Gives the value's first token, and passes over the rest of an array or object. */
static struct span next_value(struct span *rest)
{
    const struct span first = next_token(rest);
    long depth = 0;

    for (struct span token = first; token.length > 0; token = next_token(rest)) {
        depth += is_text(token, "{") || is_text(token, "[");
        depth -= is_text(token, "}") || is_text(token, "]");
        if (depth <= 0)
            return depth == 0 ? first : (struct span){0};
    }
    return (struct span){0};
}

static bool find_members(struct span json, struct span values[MEMBERS])
{
    struct span sign = next_token(&json);

    if (!is_text(sign, "{"))
        return false;
    do {
        const struct span name = next_token(&json);
        if (name.length < 2 || name.data[0] != '"' || !is_text(next_token(&json), ":"))
            return false;
        const struct span value = next_value(&json);
        if (value.length == 0)
            return false;
        for (size_t i = 0; i < MEMBERS; i++)
            if (is_text((struct span){name.data + 1, name.length - 2}, member_names[i]))
                values[i] = value;
        sign = next_token(&json);
    } while (is_text(sign, ","));
    return is_text(sign, "}") && next_token(&json).length == 0 && json.length == 0;
}

/* What follows a backslash. All but printable ASCII gives a control character. */
static char unescape(struct span *rest)
{
    const char letter = (char)take(rest, 1).data[0];
    char digits[5] = "";

    if (letter != 'u' || rest->length < 4)
        return (char)(letter && strchr("\"\\/", letter) ? letter : '\n');
    memcpy(digits, take(rest, 4).data, 4);
    const unsigned long value = strtoul(digits, NULL, 16);
    return (char)(value > 0 && value < 128 ? value : '\n');
}

/* Leaves `text` NULL for a member that is missing, null or empty. */
static bool decode(const struct span *values, enum member member, char **text, struct error *err)
{
    const struct span token = values[member];

    if (token.length == 0 || is_text(token, "null") || is_text(token, "\"\""))
        return true;
    if (token.data[0] != '"')
        return fail(err, ERROR_FAILED, "its %s is no string", member_names[member]);
    char *out = *text = calloc(1, token.length);
    if (!out)
        return fail_memory(err);
    for (struct span rest = {token.data + 1, token.length - 2}; rest.length > 0; out++) {
        *out = (char)take(&rest, 1).data[0];
        if (*out == '\\' && rest.length > 0)
            *out = unescape(&rest);
    }
    return (strlen(*text) == (size_t)(out - *text) && s3_text_is_plain(*text)) ||
           fail(err, ERROR_FAILED, "its %s holds a control character", member_names[member]);
}

static bool decode_expiration(const struct span *values, int64_t *seconds, struct error *err)
{
    struct time_range range = {0};
    struct error ignored = {0};
    char *text = NULL;
    const bool ok = decode(values, EXPIRATION, &text, err) &&
                    (!text || time_parse(text, &range, &ignored) ||
                     fail(err, ERROR_FAILED, "its Expiration is no ISO 8601 time"));

    *seconds = range.first.seconds;
    free(text);
    return ok;
}

bool s3_keys_parse(struct span json, struct s3_keys *keys, struct error *err)
{
    struct span values[MEMBERS] = {0};

    if (json.length == 0 || !find_members(json, values))
        return fail(err, ERROR_FAILED, "it must print one JSON object, and nothing else");
    if (!is_text(values[VERSION], "1"))
        return fail(err, ERROR_FAILED, "its Version must be 1");
    return decode(values, ACCESS, &keys->access, err) &&
           decode(values, SECRET, &keys->secret, err) && decode(values, TOKEN, &keys->token, err) &&
           decode_expiration(values, &keys->expiration, err) &&
           ((keys->access && keys->secret) ||
            fail(err, ERROR_FAILED, "it gave no %s", member_names[keys->access ? SECRET : ACCESS]));
}

bool s3_keys_copy(struct s3_keys *to, const struct s3_keys *from, struct error *err)
{
    *to = (struct s3_keys){strdup(from->access), strdup(from->secret),
                           from->token ? strdup(from->token) : NULL, from->expiration};
    return (to->access && to->secret && (to->token || !from->token)) || fail_memory(err);
}

void s3_keys_free(struct s3_keys *keys)
{
    secret_free(keys->access);
    secret_free(keys->secret);
    secret_free(keys->token);
    *keys = (struct s3_keys){0};
}

bool s3_text_is_plain(const char *text)
{
    for (; text && *text; text++)
        if ((unsigned char)*text < ' ')
            return false;
    return true;
}
