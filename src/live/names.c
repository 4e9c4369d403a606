#include "src/live/names.h"

#include <dirent.h>
#include <errno.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "src/live/rules.h"

/* A record is a d_type, a name and a NUL. */
#define MAX_RUN_BYTES (4 * MIB)
#define WINDOW_BYTES ((size_t)ENTRY_MAX_NAME + 2)
#define READ_BYTES (32 * KIB)

struct name_run {
    uint64_t offset; /* of the window in the spool */
    uint64_t end;
    char *window;
    size_t window_length;
    size_t next; /* the first record's place in the window */
};

void name_space_free(struct name_space *space)
{
    spool_free(&space->spool);
    buffer_free(&space->unsorted);
    free(space->offsets);
}

static bool run_is_empty(const struct name_run *run)
{
    return run->offset + run->next == run->end;
}

static const char *run_name(const struct name_run *run)
{
    return run->window + run->next + 1;
}

/* Moves the window on, unless it holds the first record whole. */
static bool refill(const struct names *names, struct name_run *run, struct error *err)
{
    const size_t left = run->window_length - run->next;

    if (run_is_empty(run) || (left > 1 && memchr(run_name(run), '\0', left - 1)))
        return true;
    run->offset += run->next;
    run->next = 0;
    run->window_length = (size_t)MIN(WINDOW_BYTES, run->end - run->offset);
    return spool_read(&names->space->spool, run->offset, run->window, run->window_length, err);
}

static int compare_records(const void *left, const void *right, void *records)
{
    return strcmp((const char *)records + *(const uint32_t *)left + 1,
                  (const char *)records + *(const uint32_t *)right + 1);
}

static bool finish_run(struct names *names, struct error *err)
{
    struct name_space *space = names->space;
    const uint64_t start = spool_length(&space->spool);

    if (space->offset_count == 0)
        return true;
    qsort_r(space->offsets, space->offset_count, sizeof *space->offsets, compare_records,
            space->unsorted.data);
    for (size_t i = 0; i < space->offset_count; i++) {
        const char *record = (const char *)space->unsorted.data + space->offsets[i];
        if (!spool_append(&space->spool, record, strlen(record + 1) + 2, err))
            return false;
    }
    if (!array_reserve(&names->runs, &names->run_capacity, names->run_count + 1,
                       sizeof *names->runs, err))
        return false;

    struct name_run *run = &names->runs[names->run_count++];
    *run = (struct name_run){
        .offset = start,
        .end = spool_length(&space->spool),
        .window = malloc(MIN(WINDOW_BYTES, space->unsorted.length)),
    };
    buffer_reset(&space->unsorted);
    space->offset_count = 0;
    return run->window ? refill(names, run, err) : fail_memory(err);
}

static bool add_name(struct names *names, const char *name, uint8_t type, struct error *err)
{
    struct name_space *space = names->space;

    if (strcmp(name, ".") == 0 || strcmp(name, "..") == 0)
        return true;
    /* Only a damaged or foreign file system gives such names. */
    if (!*name || strchr(name, '/') || strlen(name) > ENTRY_MAX_NAME) {
        names->failure = EILSEQ;
        return true;
    }
    if (!array_reserve(&space->offsets, &space->offset_capacity, space->offset_count + 1,
                       sizeof *space->offsets, err))
        return false;
    names->has_rule_files |= rules_is_rule_file(name);
    space->offsets[space->offset_count++] = (uint32_t)space->unsorted.length;
    buffer_put_u8(&space->unsorted, type);
    buffer_put(&space->unsorted, name, strlen(name) + 1);
    return buffer_ok(&space->unsorted, err) &&
           (space->unsorted.length < MAX_RUN_BYTES - WINDOW_BYTES || finish_run(names, err));
}

bool names_read(struct name_space *space, int directory_fd, struct names *out, struct error *err)
{
    alignas(struct dirent64) char records[READ_BYTES];
    ssize_t length;

    *out = (struct names){.space = space, .spool_start = spool_length(&space->spool)};
    while ((length = getdents64(directory_fd, records, sizeof records)) > 0) {
        for (const char *at = records; at < records + length;) {
            const struct dirent64 *record = (const struct dirent64 *)(const void *)at;
            if (!add_name(out, at + offsetof(struct dirent64, d_name), record->d_type, err))
                return false;
            at += record->d_reclen;
        }
    }
    /* ENOENT says that the directory was removed, and so is empty. */
    if (length < 0 && errno != ENOENT)
        out->failure = errno;
    return finish_run(out, err);
}

void names_free(struct names *names)
{
    for (size_t i = 0; i < names->run_count; i++)
        free(names->runs[i].window);
    free(names->runs);
    if (names->space)
        spool_truncate(&names->space->spool, names->spool_start);
    *names = (struct names){0};
}

const char *names_peek(const struct names *names, uint8_t *type)
{
    const char *first = NULL;

    for (size_t i = 0; i < names->run_count; i++) {
        const struct name_run *run = &names->runs[i];
        if (!run_is_empty(run) && (!first || strcmp(run_name(run), first) < 0))
            first = run_name(run);
    }
    *type = first ? (uint8_t)first[-1] : DT_UNKNOWN;
    return first;
}

bool names_drop(struct names *names, const char *name, struct error *err)
{
    for (size_t i = 0; i < names->run_count; i++) {
        struct name_run *run = &names->runs[i];
        while (!run_is_empty(run) && strcmp(run_name(run), name) == 0) {
            run->next += strlen(name) + 2;
            if (!refill(names, run, err))
                return false;
        }
    }
    return true;
}
