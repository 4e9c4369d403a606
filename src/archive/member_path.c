#include "src/archive/member_path.h"

#include "base/array.h"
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

/* The end comes first, then the slash, then every other byte. */
static int rank(char character)
{
    if (character == '\0')
        return -1;
    return character == '/' ? 0 : (unsigned char)character;
}

int member_path_compare(const char *left, const char *right)
{
    for (; *left && *left == *right; left++)
        right++;
    return COMPARE(rank(*left), rank(*right));
}

bool member_path_is_below(const char *path, const char *directory, size_t length)
{
    if (length == 0)
        return *path != '\0';
    return strncmp(path, directory, length) == 0 && path[length] == '/';
}
