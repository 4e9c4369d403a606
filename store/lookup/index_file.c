#include "store/lookup/index_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/array.h"
#include "base/file.h"
#include "store/backend/backend.h"
#include "store/state/state.h"

/* Of a container in a run's list. Release 1.0, which may share the runs, never meets deltas. */
enum {
    WAS_DAMAGED = 1,
    HAS_DELTAS = 2,
    IS_HEARSAY = 4, /* which it takes for damage, and so reads the manifest */
};

enum place {
    PLACE_STATE,
    PLACE_TEMPORARY,
    PLACE_MEMORY,
};

static bool new_file(struct index_file **out, struct error *err)
{
    *out = malloc(sizeof **out);
    if (!*out)
        return fail_memory(err);
    **out = (struct index_file){.fd = -1, .parts = {0, UINT32_MAX}};
    return true;
}

void index_file_free(struct index_file *file)
{
    if (!file)
        return;
    run_close(&file->run);
    file_release(&file->fd);
    free(file->numbers);
    free(file->path);
    free(file);
}

void index_file_remove(struct index_file *file)
{
    if (file && file->path)
        (void)unlink(file->path);
    index_file_free(file);
}

bool index_file_open(const char *path, struct index_file **out, struct error *err)
{
    struct index_file *file;

    if (!new_file(&file, err))
        return false;
    file->fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if ((file->fd >= 0 ||
         fail_errno(err, errno == ENOENT ? ERROR_ABSENT : ERROR_DAMAGED, "cannot open %s", path)) &&
        run_open(file->fd, &file->run, err) && ((file->path = strdup(path)) || fail_memory(err))) {
        *out = file;
        return true;
    }
    index_file_free(file);
    return false;
}

static bool add_number(struct index_file *file, uint32_t number, struct error *err)
{
    if (!array_reserve(&file->numbers, &file->number_capacity, file->number_count + 1,
                       sizeof *file->numbers, err))
        return false;
    file->numbers[file->number_count++] = number;
    return true;
}

bool index_file_claim(struct index_file *file, struct roster *roster, struct error *err)
{
    struct cursor in = cursor_over(file->run.containers);

    while (in.left) {
        const struct container_ref ref = container_ref_decode(&in);
        const uint32_t chunk_count = (uint32_t)cursor_varint(&in, CONTAINER_MAX_CHUNKS);
        const uint64_t chunk_bytes = cursor_varint(&in, UINT64_MAX);
        const uint8_t flags = cursor_u8(&in);
        const uint64_t delta_savings = flags & HAS_DELTAS ? cursor_varint(&in, UINT64_MAX) : 0;
        const bool was_damaged = flags & WAS_DAMAGED;
        uint32_t number = in.failed || was_damaged ? NO_CONTAINER : roster_find(roster, &ref);

        if (number != NO_CONTAINER && roster->containers[number].is_indexed)
            number = NO_CONTAINER;
        if (!add_number(file, number, err))
            return false;
        if (number != NO_CONTAINER) {
            roster->containers[number].chunk_count = chunk_count;
            roster->containers[number].chunk_bytes = chunk_bytes;
            roster->containers[number].delta_savings = delta_savings;
            roster->containers[number].is_hearsay = flags & IS_HEARSAY;
            roster_set_indexed(roster, number, true);
        }
    }
    return true;
}

uint64_t index_file_live_entries(const struct index_file *file, const struct roster *roster)
{
    uint64_t count = 0;

    for (uint32_t value = 0; value < file->number_count; value++) {
        const uint32_t number = index_file_container(file, roster, value);
        if (number != NO_CONTAINER)
            count += roster->containers[number].chunk_count;
    }
    return count;
}

bool index_file_has_hearsay(const struct index_file *file, const struct roster *roster)
{
    for (uint32_t value = 0; value < file->number_count; value++) {
        const uint32_t number = index_file_container(file, roster, value);
        if (number != NO_CONTAINER && roster->containers[number].is_hearsay)
            return true;
    }
    return false;
}

static bool write_run(struct index_file *file, const struct roster *roster,
                      const struct index_content *content, struct error *err)
{
    struct run_writer *writer = calloc(1, sizeof *writer);
    struct buffer list = {0};
    bool ok = true;

    if (!writer)
        return fail_memory(err);
    for (size_t i = 0; ok && i < content->number_count; i++) {
        const struct container *container = &roster->containers[content->numbers[i]];
        container_ref_encode(&container->ref, &list);
        buffer_put_varint(&list, container->chunk_count);
        buffer_put_varint(&list, container->chunk_bytes);
        buffer_put_u8(&list, (container->has_damaged_manifest ? WAS_DAMAGED : 0) |
                                 (container->delta_savings ? HAS_DELTAS : 0) |
                                 (container->is_hearsay ? IS_HEARSAY : 0));
        if (container->delta_savings)
            buffer_put_varint(&list, container->delta_savings);
        ok = add_number(file, content->numbers[i], err);
    }
    writer->fd = file->fd;
    ok = ok && buffer_ok(&list, err) && crypto_random(&writer->salt, sizeof writer->salt, err) &&
         content->write(content->context, writer, err) &&
         run_writer_finish(writer, buffer_span(&list), err);
    if (ok && !run_open(file->fd, &file->run, err)) {
        /* The fault lies with this place, not with the runs that went into it. */
        err->code = err->code == ERROR_DAMAGED ? ERROR_IO : err->code;
        ok = false;
    }
    run_writer_free(writer);
    free(writer);
    buffer_free(&list);
    return ok;
}

static bool open_in_place(struct index_file *file, enum place place, const char *directory,
                          uint64_t size, struct error *err)
{
    struct object_name name;

    if (place == PLACE_TEMPORARY)
        directory = file_temporary_directory();
    if (place != PLACE_MEMORY && (!directory || !state_has_room(directory, size)))
        return fail(err, ERROR_IO, "there is no room for the chunk index");

    if (place == PLACE_MEMORY) {
        file->fd = memfd_create("dedupbak-index", MFD_CLOEXEC);
    } else if (place == PLACE_TEMPORARY) {
        file->fd = open(directory, O_RDWR | O_TMPFILE | O_CLOEXEC, 0600);
    } else {
        if (!object_name_random(&name, err))
            return false;
        if (asprintf(&file->path, "%s/%s" BACKEND_TEMPORARY_SUFFIX, directory,
                     object_name_text(&name).text) < 0) {
            file->path = NULL;
            return fail_memory(err);
        }
        file->fd = open(file->path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    }
    return file->fd >= 0 || fail_errno(err, ERROR_IO, "cannot make a file for the chunk index");
}

/* A run that cannot be renamed still serves this process. */
static void publish(struct index_file *file)
{
    char *path = strndup(file->path, strlen(file->path) - strlen(BACKEND_TEMPORARY_SUFFIX));

    if (!path || rename(file->path, path) != 0) {
        (void)unlink(file->path);
        free(path);
        path = NULL;
    }
    free(file->path);
    file->path = path;
}

bool index_file_create(const char *directory, const struct roster *roster,
                       const struct index_content *content, struct index_file **out,
                       struct error *err)
{
    for (enum place place = PLACE_STATE;; place++) {
        struct error cause = {0};
        struct index_file *file;

        if (!new_file(&file, err))
            return false;
        if (open_in_place(file, place, directory, content->entry_count * RUN_ENTRY_SIZE, &cause) &&
            write_run(file, roster, content, &cause)) {
            if (file->path)
                publish(file);
            *out = file;
            return true;
        }
        index_file_remove(file);
        if (cause.code != ERROR_IO || place == PLACE_MEMORY)
            return fail_with(err, &cause);
    }
}
