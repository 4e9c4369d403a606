#include "store/format/settings.h"

unsigned features_suiting(const struct chunker_params *chunker)
{
    const bool is_default =
        chunker->kind == CHUNKER_RABIN && chunker->average_size == CHUNKER_DEFAULT_AVERAGE;

    return FEATURE_FINE_PADDING | FEATURE_DELTAS | (is_default ? FEATURE_LARGE_CHUNKS : 0);
}

const char *feature_name(unsigned feature)
{
    switch (feature) {
    case FEATURE_FINE_PADDING:
        return "fine-padding";
    case FEATURE_DELTAS:
        return "deltas";
    case FEATURE_LARGE_CHUNKS:
        return "large-chunks";
    default:
        return NULL;
    }
}
