#include "src/archive/migrate/layout.h"

#include <stdlib.h>
#include <string.h>

struct layout_place {
    char *stored;
    char *base;
    bool is_source; /* or else a directory above one */
};

struct stored_start {
    const char *path;
    size_t length;
};

static bool add_place(struct layout *layout, struct stored_start stored, const char *source,
                      size_t base_length, bool is_source, struct error *err)
{
    if (!array_reserve(&layout->places, &layout->place_capacity, layout->place_count + 1,
                       sizeof *layout->places, err))
        return false;

    struct layout_place *place = &layout->places[layout->place_count++];
    *place = (struct layout_place){strndup(stored.path, stored.length),
                                   strndup(source, base_length), is_source};
    return (place->stored && place->base) || fail_memory(err);
}

static bool add_directories(struct layout *layout, const char *source, bool with_source,
                            struct error *err)
{
    for (const char *slash = source; slash; slash = strchr(slash + 1, '/'))
        if (!strings_add_bytes(&layout->directories, source, (size_t)MAX(slash - source, 1), err))
            return false;
    return !with_source || strings_add(&layout->directories, source, err);
}

bool layout_add(struct layout *layout, const char *source, const char *stored, bool is_directory,
                struct error *err)
{
    if (!strings_add(&layout->sources, source, err))
        return false;
    if (!stored)
        return true;

    size_t base_length = strlen(source) - strlen(stored);
    base_length -= source[base_length - 1] == '/';
    layout->has_file_source |= !is_directory;
    for (const char *slash = strchr(stored, '/'); slash; slash = strchr(slash + 1, '/'))
        if (!add_place(layout, (struct stored_start){stored, (size_t)(slash - stored)}, source,
                       base_length, false, err))
            return false;
    return add_place(layout, (struct stored_start){stored, strlen(stored)}, source, base_length,
                     true, err) &&
           add_directories(layout, source, !*stored, err);
}

static int compare_places(const void *left_item, const void *right_item)
{
    const struct layout_place *left = left_item;
    const struct layout_place *right = right_item;
    const int order = strcmp(left->stored, right->stored);

    return order ? order : COMPARE(right->is_source, left->is_source);
}

static void free_place(struct layout_place *place)
{
    free(place->stored);
    free(place->base);
}

void layout_seal(struct layout *layout)
{
    size_t kept = 0;

    strings_sort_distinct(&layout->sources);
    strings_sort_distinct(&layout->directories);
    array_sort(layout->places, layout->place_count, sizeof *layout->places, compare_places);
    for (size_t i = 0; i < layout->place_count; i++) {
        if (kept > 0 && strcmp(layout->places[kept - 1].stored, layout->places[i].stored) == 0)
            free_place(&layout->places[i]);
        else
            layout->places[kept++] = layout->places[i];
    }
    layout->place_count = kept;
}

static int compare_start(const void *key, const void *item)
{
    const struct stored_start *start = key;
    const char *stored = ((const struct layout_place *)item)->stored;
    const int order = strncmp(start->path, stored, start->length);

    return order ? order : -(stored[start->length] != '\0');
}

const char *layout_base_of(const struct layout *layout, const char *stored)
{
    struct stored_start start = {stored, strlen(stored)};

    while (layout->place_count > 0) {
        const struct layout_place *place =
            bsearch(&start, layout->places, layout->place_count, sizeof *place, compare_start);

        if (place && (place->is_source || stored[start.length] == '\0'))
            return place->base;
        if (start.length == 0)
            break;
        while (start.length > 0 && stored[--start.length] != '/')
            continue;
    }
    return NULL;
}

void layout_free(struct layout *layout)
{
    for (size_t i = 0; i < layout->place_count; i++)
        free_place(&layout->places[i]);
    free(layout->places);
    strings_free(&layout->sources);
    strings_free(&layout->directories);
    *layout = (struct layout){0};
}
