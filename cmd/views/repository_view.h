/* How a repository's settings are shown. The store must be unlocked. */
#ifndef CMD_VIEWS_REPOSITORY_VIEW_H
#define CMD_VIEWS_REPOSITORY_VIEW_H

#include "cmd/output/json.h"
#include "store/store.h"

struct settings_text {
    char text[160];
};

/* "rabin chunks of 8.00 KiB, compression zstd:3, parity 2%, digest dcf" */
struct settings_text repository_settings_text(const struct store *store);

/* Adds members to the open object. */
void repository_write_json(struct json *json, const struct store *store);

/* The names of a set of enum store_feature. */
void features_write_json(struct json *json, const char *name, unsigned features);
struct settings_text features_text(unsigned features);

#endif
