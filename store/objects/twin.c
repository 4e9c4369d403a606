#include "store/objects/twin.h"

#include <stdio.h>

#include "base/span.h"

struct object_path twin_copy_path(const char *path)
{
    struct object_path copy;

    (void)snprintf(copy.text, sizeof copy.text, "%s" COPY_SUFFIX, path);
    return copy;
}

/* A put that fails may yet have left its object, but what had the name before must stay. */
static bool create_one(struct backend *backend, const char *path, struct span object,
                       struct error *err)
{
    struct buffer found = {0};
    struct error ignored = {0};

    if (backend_create(backend, path, object, err))
        return true;
    if (backend_get(backend, path, 0, object.length + 1, &found, &ignored) &&
        span_equal(buffer_span(&found), object))
        (void)backend_remove(backend, path, err);
    buffer_free(&found);
    return false;
}

bool twin_put(struct backend *backend, const char *path, struct span object, struct error *err)
{
    if (!create_one(backend, path, object, err))
        return false;
    if (create_one(backend, twin_copy_path(path).text, object, err))
        return true;
    (void)backend_remove(backend, path, err);
    return false;
}

bool twin_get_one(const struct twin *twin, bool second, struct buffer *object, struct error *err)
{
    const struct object_path copy = twin_copy_path(twin->path);

    if (!backend_get(twin->backend, second ? copy.text : twin->path, 0, twin->max_size + 1, object,
                     err))
        return false;
    if (object->length > twin->max_size)
        return fail(err, ERROR_DAMAGED, "it is larger than the limit of %zu bytes", twin->max_size);
    return twin->parse(twin->context, buffer_span(object), err);
}

bool twin_get(const struct twin *twin, const struct observer *observer, struct buffer *object,
              struct error *err)
{
    struct error first = {0};
    struct error second = {0};

    if (twin_get_one(twin, false, object, &first))
        return true;
    if (first.code != ERROR_ABSENT && !error_is_damage(&first))
        return fail_with(err, &first);
    if (twin_get_one(twin, true, object, &second)) {
        observer_notice(observer, NOTICE_WARNING,
                        "%s is damaged (%s), so its second copy was used; run 'dedupbak repair'",
                        twin->path, first.message);
        return true;
    }

    const bool first_tells_more = second.code == ERROR_ABSENT || second.code == ERROR_DAMAGED;
    const struct error *cause = first.code != ERROR_ABSENT && first_tells_more ? &first : &second;
    if (cause->code == ERROR_DAMAGED)
        return fail(err, ERROR_DAMAGED, "both copies of %s are damaged: %s", twin->path,
                    cause->message);
    return fail_with(err, cause);
}

bool twin_remove(struct backend *backend, const char *path, struct error *err)
{
    return backend_remove(backend, twin_copy_path(path).text, err) &&
           backend_remove(backend, path, err);
}

static void drop_repeats(struct object_names *sorted)
{
    size_t kept = 0;

    for (size_t i = 0; i < sorted->count; i++)
        if (kept == 0 || object_name_compare(&sorted->items[kept - 1], &sorted->items[i]) != 0)
            sorted->items[kept++] = sorted->items[i];
    sorted->count = kept;
}

bool twin_parse_name(char *listed, struct object_name *name)
{
    char *suffix = strchr(listed, '.');

    if (suffix && strcmp(suffix, COPY_SUFFIX) == 0)
        *suffix = '\0';
    return object_name_parse(listed, name);
}

bool twin_list(struct backend *backend, const char *folder, struct object_names *names,
               struct error *err)
{
    struct backend_listing listing = {0};
    bool ok = backend_list(backend, folder, &listing, err);

    for (size_t i = 0; ok && i < listing.count; i++) {
        struct object_name name;
        if (twin_parse_name(listing.objects[i].name, &name))
            ok = object_names_add(names, &name, err);
    }
    backend_listing_free(&listing);
    object_names_sort(names);
    drop_repeats(names);
    return ok;
}
