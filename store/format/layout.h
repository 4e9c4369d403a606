/* Where each kind of object lies in a repository. */
#ifndef STORE_FORMAT_LAYOUT_H
#define STORE_FORMAT_LAYOUT_H

#include "store/format/chunk.h"
#include "store/format/name.h"

#define FOLDER_KEYS "keys"
#define FOLDER_DATA "data"
#define FOLDER_META "meta"
#define FOLDER_PARITY "parity"
#define FOLDER_SNAPSHOTS "snapshots"
#define FOLDER_FORGOTTEN "forgotten"
#define FOLDER_LOCKS "locks"
#define FOLDER_DAMAGED "damaged" /* made by the first repair that needs it */
#define FOLDER_INDEX "index"     /* made by the first backup that publishes */
#define PATH_CONFIG "config"
#define PATH_RESERVE "reserve"
#define PATH_PRUNED "pruned" /* the IDs of the snapshots that prunes have removed */

/* The configuration, key slots and snapshots each have a second copy, under this suffix. */
#define COPY_SUFFIX ".copy"

enum {
    LAYOUT_FOLDER_COUNT = 7,
    RECORD_MAX_SIZE = 16 << 20,
};

extern const char *const layout_folders[LAYOUT_FOLDER_COUNT];

struct object_path {
    char text[64];
};

struct object_path layout_path(const char *folder, const struct object_name *name);
const char *layout_container_folder(enum chunk_kind kind);

#endif
