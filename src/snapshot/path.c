#include "src/snapshot/path.h"

#include <string.h>

/* The end comes first, then the slash, then every other byte. */
static int walk_rank(char byte)
{
    if (byte == '/')
        return 1;
    return byte ? (unsigned char)byte + 1 : 0;
}

int walk_order_compare(const char *left, const char *right)
{
    while (*left && *left == *right) {
        left++;
        right++;
    }
    return walk_rank(*left) - walk_rank(*right);
}

int walk_order_compare_items(const void *left, const void *right)
{
    return walk_order_compare(*(const char *const *)left, *(const char *const *)right);
}

bool path_is_below(const char *path, const char *directory, size_t length)
{
    if (length == 0)
        return *path != '\0';
    return strncmp(path, directory, length) == 0 && path[length] == '/';
}

const char *path_below(const char *root, const char *path)
{
    const char *below = path + strlen(root);

    return below + (*below == '/');
}
