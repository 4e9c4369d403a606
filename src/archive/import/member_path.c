#include "src/archive/import/member_path.h"

#include "src/snapshot/tree.h"

enum member_path_verdict member_path_clean(const char *raw, uint64_t stripped_names,
                                           struct buffer *out)
{
    uint64_t count = 0;
    size_t length;

    buffer_reset(out);
    for (const char *name = raw; *(name += strspn(name, "/")); name += length) {
        length = strcspn(name, "/");
        if (length == 2 && name[0] == '.' && name[1] == '.')
            return MEMBER_PATH_ESCAPES;
        if ((length == 1 && name[0] == '.') || ++count <= stripped_names)
            continue;
        if (length > ENTRY_MAX_NAME || count - stripped_names > TREE_MAX_DEPTH)
            return MEMBER_PATH_TOO_LONG;
        if (out->length > 0)
            buffer_put_u8(out, '/');
        buffer_put(out, name, length);
    }
    return count < stripped_names ? MEMBER_PATH_STRIPPED : MEMBER_PATH_FINE;
}
