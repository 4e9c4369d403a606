#include "cmd/views/repository_view.h"

#include "base/units.h"

static struct unit_text compression_text(struct compression compression)
{
    struct unit_text out;

    if (compression.codec == CODEC_NONE)
        return (struct unit_text){"none"};
    snprintf(out.text, sizeof out.text, "%s:%u", codec_name(compression.codec), compression.level);
    return out;
}

struct settings_text repository_settings_text(const struct store *store)
{
    const struct store_settings *settings = store_settings(store);
    const struct chunker_params *chunker = &settings->chunker;
    const bool is_sized = chunker->kind != CHUNKER_FILE;
    struct settings_text out;

    snprintf(out.text, sizeof out.text, "%s chunks%s%s, compression %s, parity %s, digest %s",
             chunker_kind_name(chunker->kind), is_sized ? " of " : "",
             is_sized ? size_text(chunker->average_size).text : "",
             compression_text(settings->compression).text,
             percent_text(settings->parity_per_mille / 10.0).text,
             digest_kind_name(settings->digest));
    return out;
}

void repository_write_json(struct json *json, const struct store *store)
{
    const struct store_settings *settings = store_settings(store);

    json_id(json, "id", store_id(store));
    json_string(json, "location", store_location(store));
    json_bool(json, "encrypted", store_has_password(store));
    json_string(json, "chunker", chunker_kind_name(settings->chunker.kind));
    json_number(json, "chunk_size", settings->chunker.average_size);
    json_string(json, "compression", compression_text(settings->compression).text);
    json_real(json, "parity_percent", settings->parity_per_mille / 10.0);
    json_string(json, "digest", digest_kind_name(settings->digest));
    json_number(json, "format", settings_format(settings));
    features_write_json(json, "features", settings->features);
}

void features_write_json(struct json *json, const char *name, unsigned features)
{
    json_array(json, name);
    for (unsigned feature = 1; feature_name(feature); feature <<= 1)
        if (features & feature)
            json_string(json, NULL, feature_name(feature));
    json_end(json);
}

struct settings_text features_text(unsigned features)
{
    struct settings_text out = {""};

    for (unsigned feature = 1; feature_name(feature); feature <<= 1) {
        const size_t used = strlen(out.text);
        if (features & feature)
            snprintf(out.text + used, sizeof out.text - used, "%s%s", used ? ", " : "",
                     feature_name(feature));
    }
    return out;
}
