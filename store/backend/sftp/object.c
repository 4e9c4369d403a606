#include "store/backend/sftp/object.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "store/backend/sftp/directory.h"
#include "store/backend/sftp/transfer.h"

#define ASIDE_SUFFIX ".replaced"

enum {
    /* Another host may be replacing the same file. */
    MAX_ROUNDS = 3
};

struct aside {
    char path[PATH_MAX];
};

static struct aside aside_of(const char *path)
{
    struct aside aside;

    (void)snprintf(aside.path, sizeof aside.path, "%s" ASIDE_SUFFIX, path);
    return aside;
}

static bool is_atomic(const struct sftp_link *link)
{
    return sftp_session_extensions(link->session).has_posix_rename;
}

/* Only while `path` is there, so that what stepped aside earlier is no longer needed. */
static bool step_aside(const struct sftp_link *link, const char *path, struct error *err)
{
    const struct aside aside = aside_of(path);
    struct error cause = {0};

    if (sftp_rename_new(link, path, aside.path, &cause) || cause.code == ERROR_ABSENT)
        return true;
    /* The next round steps aside. */
    return cause.system_code == EEXIST ? sftp_remove(link, aside.path, err)
                                       : fail_with(err, &cause);
}

static bool replace_in_steps(const struct sftp_link *link, const char *from, const char *to,
                             struct error *err)
{
    struct error ignored = {0};

    for (unsigned round = 0;; round++) {
        struct error cause = {0};
        if (sftp_rename_new(link, from, to, &cause)) {
            (void)sftp_remove(link, aside_of(to).path, &ignored);
            return true;
        }
        if (cause.system_code != EEXIST || round == MAX_ROUNDS) {
            (void)sftp_rename_new(link, aside_of(to).path, to, &ignored);
            return fail_with(err, &cause);
        }
        if (!step_aside(link, to, err))
            return false;
    }
}

static bool is_present(const struct sftp_link *link, const char *path, bool *is_there,
                       struct error *err)
{
    struct sftp_attributes attributes;
    struct error cause = {0};

    *is_there = sftp_examine(link, path, &attributes, &cause);
    return *is_there || cause.code == ERROR_ABSENT || fail_with(err, &cause);
}

bool sftp_object_place(const struct sftp_link *link, const char *from, const char *to,
                       enum backend_writing writing, struct error *err)
{
    bool is_aside = false;

    if (writing == BACKEND_REPLACE)
        return (is_atomic(link) ? sftp_rename_over : replace_in_steps)(link, from, to, err);
    return (is_atomic(link) || is_present(link, aside_of(to).path, &is_aside, err)) &&
           (is_aside ? backend_fail_taken(err) : sftp_rename_new(link, from, to, err));
}

bool sftp_object_move(const struct sftp_link *link, const char *from, const char *to,
                      struct error *err)
{
    const struct aside aside = aside_of(from);
    const char *const sources[] = {from, aside.path};
    bool is_there = false;

    for (size_t i = 0; i < (is_atomic(link) ? 1 : 2); i++) {
        if (!is_present(link, sources[i], &is_there, err))
            return false;
        if (is_there)
            return sftp_rename_new(link, sources[i], to, err);
    }
    return true;
}

bool sftp_object_read(const struct sftp_link *link, const char *path, uint64_t offset,
                      size_t length, struct buffer *out, struct error *err)
{
    const struct aside aside = aside_of(path);
    /* A replacement may be completed between the first two looks. */
    const char *const places[] = {path, aside.path, path};

    for (size_t i = 0;; i++) {
        struct error cause = {0};
        if (sftp_read(link, places[i], offset, length, out, &cause))
            return true;
        if (cause.code != ERROR_ABSENT || is_atomic(link) || i == 2)
            return fail_with(err, &cause);
    }
}

static bool is_listed(const struct backend_listing *listing, size_t first, const char *name,
                      size_t length)
{
    for (size_t i = first; i < listing->count; i++)
        if (strncmp(listing->objects[i].name, name, length) == 0 &&
            listing->objects[i].name[length] == '\0')
            return true;
    return false;
}

bool sftp_object_list(const struct sftp_link *link, const char *directory,
                      struct backend_listing *out, struct error *err)
{
    const size_t first = out->count;

    if (!sftp_list(link, directory, out, err))
        return false;
    for (size_t i = out->count; !is_atomic(link) && i-- > first;) {
        char *name = out->objects[i].name;
        char *suffix = strrchr(name, '.');
        if (!suffix || suffix == name || strcmp(suffix, ASIDE_SUFFIX) != 0)
            continue;
        if (is_listed(out, first, name, (size_t)(suffix - name))) {
            free(name);
            out->objects[i] = out->objects[--out->count];
        } else {
            *suffix = '\0';
        }
    }
    return true;
}

bool sftp_object_remove(const struct sftp_link *link, const char *path, struct error *err)
{
    return (is_atomic(link) || sftp_remove(link, aside_of(path).path, err)) &&
           sftp_remove(link, path, err);
}
