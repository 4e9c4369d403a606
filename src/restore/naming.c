#include "src/restore/naming.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/array.h"
#include "base/checksum.h"
#include "base/file.h"
#include "src/live/names.h"
#include "src/restore/inode.h"
#include "src/snapshot/tree.h"

enum {
    NUMBER_DIGITS = 8,
    STAND_IN_KEPT = 100, /* bytes at the end of a long name, since the extension is there */
};

static int compare_numbers(const void *left, const void *right)
{
    return COMPARE(*(const uint32_t *)left, *(const uint32_t *)right);
}

static bool note_name(struct taken_numbers *taken, const char *name, struct error *err)
{
    if (strspn(name, "0123456789abcdefABCDEF") != NUMBER_DIGITS || name[NUMBER_DIGITS] != '-')
        return true;
    if (!array_reserve(&taken->items, &taken->capacity, taken->count + 1, sizeof *taken->items,
                       err))
        return false;
    taken->items[taken->count++] = (uint32_t)strtoul(name, NULL, 16);
    return true;
}

bool naming_survey(struct store_reader *reader, const struct content *listing,
                   struct taken_numbers *out, struct error *err)
{
    struct tree_reader *entries = NULL;
    const struct entry *entry;
    struct error cause;

    error_clear(&cause);
    bool ok = tree_reader_new(reader, listing, true, &entries, &cause);
    while (ok && (ok = tree_reader_next(entries, &entry, &cause)) && entry)
        ok = note_name(out, entry->name, &cause);
    tree_reader_free(entries);
    array_sort(out->items, out->count, sizeof *out->items, compare_numbers);
    return ok || cause.code == ERROR_DAMAGED || fail_with(err, &cause);
}

char *naming_stand_in(const struct taken_numbers *taken, const char *name)
{
    const size_t length = strlen(name);
    uint32_t number = checksum(0, name, length);
    char *plain;

    while (taken->count &&
           bsearch(&number, taken->items, taken->count, sizeof number, compare_numbers))
        number++;
    if (asprintf(&plain, "%08" PRIx32 "-%s", number, name + length - MIN(length, STAND_IN_KEPT)) <
        0)
        return NULL;
    for (char *at = plain; *at; at++)
        if (!(isascii(*at) && isalnum(*at)) && *at != '-' && !(*at == '.' && at[1]))
            *at = '_';
    return plain;
}

/* exfat-fuse and SMB answer a forbidden character with ENOENT. */
bool naming_is_refusal(int cause)
{
    return cause == ENAMETOOLONG || cause == EINVAL || cause == EILSEQ || cause == ENOENT;
}

struct level {
    struct level *outer;
    struct names names;
};

struct spellings {
    struct name_space space;
    struct level *level;
    struct buffer passed;
};

bool spellings_new(struct spellings **out, struct error *err)
{
    *out = calloc(1, sizeof **out);
    return *out || fail_memory(err);
}

void spellings_free(struct spellings *spellings)
{
    if (!spellings)
        return;
    while (spellings->level)
        spellings_leave(spellings);
    name_space_free(&spellings->space);
    buffer_free(&spellings->passed);
    free(spellings);
}

bool spellings_enter(struct spellings *spellings, int fd, struct error *err)
{
    struct level *level = calloc(1, sizeof *level);

    if (!level)
        return fail_memory(err);
    level->outer = spellings->level;
    spellings->level = level;
    if (fd < 0)
        return true;
    int listing_fd = inode_open_directory(fd, ".");
    level->names.failure = listing_fd < 0 ? errno : 0;
    const bool ok = listing_fd < 0 || names_read(&spellings->space, listing_fd, &level->names, err);
    file_release(&listing_fd);
    return ok;
}

void spellings_leave(struct spellings *spellings)
{
    struct level *level = spellings->level;

    spellings->level = level->outer;
    names_free(&level->names);
    free(level);
}

bool spellings_include(struct spellings *spellings, const char *name, bool *is_listed,
                       struct error *err)
{
    struct names *names = &spellings->level->names;
    const char *listed;
    uint8_t type;

    while ((listed = names_peek(names, &type)) && strcmp(listed, name) < 0) {
        buffer_reset(&spellings->passed);
        buffer_put_text(&spellings->passed, listed);
        const char *copy = buffer_text(&spellings->passed);
        if (!(copy ? names_drop(names, copy, err) : fail_memory(err)))
            return false;
    }
    *is_listed = listed && strcmp(listed, name) == 0;
    errno = *is_listed ? 0 : names->failure;
    return true;
}
