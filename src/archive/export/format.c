#include "src/archive/export/format.h"

#include <archive.h>
#include <string.h>
#include <strings.h>

struct ending {
    const char *text;
    int value;
};

/* Those with a "t" in front stand for a tar too. */
static const struct ending filters[] = {
    {"gz", ARCHIVE_FILTER_GZIP},
    {"tgz", ARCHIVE_FILTER_GZIP},
    {"bz2", ARCHIVE_FILTER_BZIP2},
    {"tbz2", ARCHIVE_FILTER_BZIP2},
    {"tbz", ARCHIVE_FILTER_BZIP2},
    {"xz", ARCHIVE_FILTER_XZ},
    {"txz", ARCHIVE_FILTER_XZ},
    {"zst", ARCHIVE_FILTER_ZSTD},
    {"tzst", ARCHIVE_FILTER_ZSTD},
    {"lz4", ARCHIVE_FILTER_LZ4},
    {"lz", ARCHIVE_FILTER_LZIP},
    {"lzma", ARCHIVE_FILTER_LZMA},
    {0},
};

static const struct ending layouts[] = {
    {"tar", LAYOUT_PAX}, {"pax", LAYOUT_PAX}, {"zip", LAYOUT_ZIP}, {"cpio", LAYOUT_CPIO}, {0},
};

/* Whoever gives such a name expects that format, and not a tar. */
static const struct ending unwritten[] = {
    {"7z", 0}, {"rar", 0}, {"iso", 0}, {"cab", 0}, {"z", 0}, {"lzo", 0}, {"br", 0}, {"gpg", 0}, {0},
};

/* If the part after the last dot is one of the endings, takes it and the dot off the name. */
static bool take_ending(const char *name, size_t *length, const struct ending *endings, int *value)
{
    const char *dot = memrchr(name, '.', *length);
    const size_t start = dot ? (size_t)(dot - name) + 1 : 0;

    for (; endings->text; endings++) {
        if (strlen(endings->text) == *length - start &&
            strncasecmp(name + start, endings->text, *length - start) == 0) {
            *value = endings->value;
            *length = dot ? start - 1 : 0;
            return true;
        }
    }
    return false;
}

/* Gives the length of what comes before the endings. */
static size_t take_endings(const char *name, struct archive_kind *kind)
{
    size_t length = strlen(name);
    int layout = LAYOUT_PAX;

    (void)take_ending(name, &length, filters, &kind->filter);
    (void)take_ending(name, &length, layouts, &layout);
    kind->layout = (enum archive_layout)layout;
    return length;
}

static bool has_unwritten_ending(const char *name)
{
    size_t length = strlen(name);
    int ignored;

    return strchr(name, '.') && take_ending(name, &length, unwritten, &ignored);
}

bool archive_kind_choose(const char *format, const char *file_name, struct archive_kind *out,
                         struct error *err)
{
    *out = (struct archive_kind){0};
    if (!format && file_name && has_unwritten_ending(file_name))
        return fail(
            err, ERROR_USAGE,
            "cannot write a %s file; end the name with .tar, .tar.zst or .zip, or give --format",
            strrchr(file_name, '.'));
    if (file_name && strchr(file_name, '.'))
        (void)take_endings(file_name, out);
    if (format && (!*format || take_endings(format, out) > 0))
        return fail(err, ERROR_USAGE,
                    "unknown format '%s'; use tar, zip or cpio, to which .gz, .bz2, .xz, .zst, "
                    ".lz4, .lz or .lzma may be added",
                    format);
    return true;
}
