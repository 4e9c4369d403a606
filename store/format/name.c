#include "store/format/name.h"

#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/crypto.h"
#include "base/hex.h"

bool object_name_random(struct object_name *name, struct error *err)
{
    return crypto_random(name->bytes, sizeof name->bytes, err);
}

bool object_name_parse(const char *text, struct object_name *name)
{
    return hex_decode(name->bytes, sizeof name->bytes, text);
}

struct object_name_text object_name_text(const struct object_name *name)
{
    struct object_name_text out;

    hex_encode(out.text, name->bytes, sizeof name->bytes);
    return out;
}

struct object_name_text object_name_short(const struct object_name *name)
{
    struct object_name_text out = object_name_text(name);

    out.text[OBJECT_NAME_SHORT_DIGITS] = '\0';
    return out;
}

int object_name_compare(const void *left, const void *right)
{
    return memcmp(left, right, OBJECT_NAME_SIZE);
}

bool object_names_add(struct object_names *names, const struct object_name *name, struct error *err)
{
    if (!array_reserve(&names->items, &names->capacity, names->count + 1, sizeof *name, err))
        return false;
    names->items[names->count++] = *name;
    return true;
}

void object_names_sort(struct object_names *names)
{
    array_sort(names->items, names->count, sizeof *names->items, object_name_compare);
}

bool object_names_contain(const struct object_names *sorted, const struct object_name *name)
{
    return sorted->count &&
           bsearch(name, sorted->items, sorted->count, sizeof *name, object_name_compare);
}

void object_names_free(struct object_names *names)
{
    free(names->items);
    *names = (struct object_names){0};
}
