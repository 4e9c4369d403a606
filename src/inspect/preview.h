/* A saved file as text for a person. Both append to `out`, and fail with a reason to show. */
#ifndef SRC_INSPECT_PREVIEW_H
#define SRC_INSPECT_PREVIEW_H

#include "src/snapshot/content.h"

#define PREVIEW_MAX_BYTES ((size_t)1 << 20)

/* Its first PREVIEW_MAX_BYTES, unless they are binary. */
bool preview_text(struct store_reader *reader, const struct content *content, struct buffer *out,
                  struct error *err);

/* What diff(1) says has become of it at an absolute path: nothing, if the two are equal. */
bool preview_difference(struct store_reader *reader, const struct content *content,
                        const char *live_path, struct buffer *out, struct error *err);

#endif
