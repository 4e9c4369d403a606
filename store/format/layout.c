#include "store/format/layout.h"

#include <stdio.h>

const char *const layout_folders[LAYOUT_FOLDER_COUNT] = {
    FOLDER_KEYS,      FOLDER_DATA,      FOLDER_META,  FOLDER_PARITY,
    FOLDER_SNAPSHOTS, FOLDER_FORGOTTEN, FOLDER_LOCKS,
};

struct object_path layout_path(const char *folder, const struct object_name *name)
{
    struct object_path path;

    (void)snprintf(path.text, sizeof path.text, "%s/%s", folder, object_name_text(name).text);
    return path;
}

const char *layout_container_folder(enum chunk_kind kind)
{
    return kind == CHUNK_DATA ? FOLDER_DATA : FOLDER_META;
}
