/*
 * Writes one JSON document as a stream. `key` is NULL for the document itself and within an array.
 *
 * Strings are always valid UTF-8: a byte that is not part of a valid sequence becomes U+FFFD and
 * two lower-case hex digits, and so does each byte of a real U+FFFD.
 */
#ifndef CMD_OUTPUT_JSON_H
#define CMD_OUTPUT_JSON_H

#include <stdio.h>

#include "base/array.h"
#include "base/time_text.h"
#include "store/store.h"

enum {
    JSON_MAX_DEPTH = 16
};

/* Starts zeroed but for the first two. */
struct json {
    FILE *out;
    bool is_one_line;
    unsigned depth;
    char closers[JSON_MAX_DEPTH];
    bool has_items; /* in the innermost open object or array, or at the top */
};

void json_object(struct json *json, const char *key);
void json_array(struct json *json, const char *key);
void json_end(struct json *json); /* of the innermost object or array */

void json_string(struct json *json, const char *key, const char *text); /* NULL gives null */
void json_strings(struct json *json, const char *key, const struct strings *list);
void json_number(struct json *json, const char *key, uint64_t value);
void json_real(struct json *json, const char *key, double value); /* null unless finite */
void json_bool(struct json *json, const char *key, bool value);
void json_null(struct json *json, const char *key);
void json_time(struct json *json, const char *key, struct timestamp time);
void json_id(struct json *json, const char *key, const struct object_name *id); /* in full */

/* The member "error", with its kind, exit status and message. */
void json_error(struct json *json, const struct error *failure);

/*
 * For `main`. Ends what is still open, so a command that fails may stop anywhere. A `failure`
 * becomes the member "error" of the outermost object, or a last item {"error": ...} of the
 * outermost array, unless the command has ended the document. An empty document becomes {}.
 */
void json_finish(struct json *json, const struct error *failure);

#endif
