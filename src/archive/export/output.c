#include "src/archive/export/output.h"

#include <archive.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "src/archive/charset.h"

enum {
    WRITE_SIZE = 256 << 10,
    PIPE_SIZE = 1 << 20,
};

struct output {
    const char *name; /* for messages */
    int fd;
    char *final_path;
    char *temporary_path; /* NULL unless such a file exists */
    enum archive_layout layout;
    struct charset charset;
    struct archive *archive;
    struct error failure; /* of a write, which libarchive would not explain */
    bool is_abandoned;
    uint64_t size;
};

static bool fail_errno_writing(const struct output *output, struct error *err)
{
    return fail_errno(err, ERROR_IO, "cannot write %s", output->name);
}

static bool fail_writing(struct output *output, struct error *err)
{
    const char *reason = archive_error_string(output->archive);

    if (output->failure.code != ERROR_NONE)
        return fail_with(err, &output->failure);
    return fail(err, ERROR_FAILED, "cannot write %s: %s", output->name,
                reason ? reason : "libarchive failed");
}

static la_ssize_t write_block(struct archive *archive, void *context, const void *bytes,
                              size_t length)
{
    struct output *output = context;

    (void)archive;
    if (output->is_abandoned || output->failure.code != ERROR_NONE)
        return ARCHIVE_FATAL;
    if (!file_write(output->fd, bytes, length)) {
        (void)fail_errno_writing(output, &output->failure);
        return ARCHIVE_FATAL;
    }
    output->size += length;
    return (la_ssize_t)length;
}

/* A symlink to an existing file is written through, as tar does. */
static bool open_temporary(struct output *output, const char *path, struct error *err)
{
    char *temporary;

    output->final_path = realpath(path, NULL);
    if (!output->final_path && errno == ENOENT)
        output->final_path = strdup(path);
    if (!output->final_path)
        return fail_errno_writing(output, err);

    const char *slash = strrchr(output->final_path, '/');
    if (asprintf(&temporary, "%.*s.dedupbak-export-XXXXXX",
                 slash ? (int)(slash + 1 - output->final_path) : 0, output->final_path) < 0)
        return fail_memory(err);
    output->fd = mkostemp(temporary, O_CLOEXEC);
    if (output->fd < 0) {
        (void)fail_errno_writing(output, err);
        free(temporary);
        return false;
    }
    output->temporary_path = temporary;
    return true;
}

static bool open_file(struct output *output, const char *path, struct error *err)
{
    struct stat info;

    if (path && (stat(path, &info) != 0 || S_ISREG(info.st_mode)))
        return open_temporary(output, path, err);
    output->fd = path ? open(path, O_WRONLY | O_NOCTTY | O_CLOEXEC)
                      : fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
    if (output->fd < 0)
        return fail_errno_writing(output, err);
    (void)fcntl(output->fd, F_SETPIPE_SZ, PIPE_SIZE); /* fewer switches, if it is a pipe */
    return true;
}

/*
 * GNU tar reads extended attributes under the keyword SCHILY, and warns of each under LIBARCHIVE.
 * But only the second keeps a name that needs escapes.
 */
static bool set_layout(struct archive *archive, const struct output_options *options)
{
    if (options->kind.layout == LAYOUT_ZIP)
        return archive_write_set_format_zip(archive) == ARCHIVE_OK;
    if (options->kind.layout == LAYOUT_CPIO)
        return archive_write_set_format_cpio_newc(archive) == ARCHIVE_OK;
    if (archive_write_set_format_pax(archive) != ARCHIVE_OK)
        return false;
    if (!options->has_escaped_xattr_names)
        (void)archive_write_set_format_option(archive, NULL, "xattrheader", "SCHILY");
    return true;
}

static bool open_archive(struct output *output, const struct output_options *options,
                         struct error *err)
{
    struct archive *archive = output->archive = archive_write_new();
    char threads[16];

    if (!archive)
        return fail_memory(err);
    if (!set_layout(archive, options) ||
        archive_write_add_filter(archive, options->kind.filter) < ARCHIVE_WARN ||
        archive_write_set_bytes_per_block(archive, WRITE_SIZE) != ARCHIVE_OK ||
        archive_write_set_bytes_in_last_block(archive, 1) != ARCHIVE_OK)
        return fail_writing(output, err);
    /* xz could use threads too, but takes over 100 MiB for each. */
    (void)snprintf(threads, sizeof threads, "%u", options->threads);
    (void)archive_write_set_filter_option(archive, "zstd", "threads", threads);
    return archive_write_open(archive, output, NULL, write_block, NULL) == ARCHIVE_OK ||
           fail_writing(output, err);
}

bool output_new(const struct output_options *options, struct output **out, struct error *err)
{
    struct output *output = calloc(1, sizeof *output);

    if (!output)
        return fail_memory(err);
    output->name = options->path ? options->path : "to standard output";
    output->fd = -1;
    output->layout = options->kind.layout;
    if (!charset_open(&output->charset, err) || !open_file(output, options->path, err) ||
        !open_archive(output, options, err)) {
        output_free(output);
        return false;
    }
    charset_use(&output->charset, true);
    *out = output;
    return true;
}

void output_free(struct output *output)
{
    if (!output)
        return;
    /* Closing would fill the open member with zeros and add an end, as if all were well. */
    output->is_abandoned = true;
    (void)archive_write_free(output->archive);
    file_release(&output->fd);
    if (output->temporary_path)
        (void)unlink(output->temporary_path);
    free(output->temporary_path);
    free(output->final_path);
    charset_close(&output->charset);
    free(output);
}

bool output_header(struct output *output, struct archive_entry *header, const char **refusal,
                   struct error *err)
{
    /* A zip calls each name UTF-8 if the locale is. Pax finds out, and warns that it did. */
    if (output->layout == LAYOUT_ZIP)
        charset_use_fitting(&output->charset, archive_entry_pathname(header));

    const int status = archive_write_header(output->archive, header);
    *refusal = NULL;
    if (status == ARCHIVE_FATAL || output->failure.code != ERROR_NONE)
        return fail_writing(output, err);
    if (status < ARCHIVE_WARN) {
        const char *reason = archive_error_string(output->archive);
        *refusal = reason ? reason : "the format cannot hold it";
    }
    return true;
}

bool output_bytes(struct output *output, struct span bytes, struct error *err)
{
    return archive_write_data(output->archive, bytes.data, bytes.length) ==
               (la_ssize_t)bytes.length ||
           fail_writing(output, err);
}

bool output_finish(struct output *output, uint64_t *size, struct error *err)
{
    if (archive_write_close(output->archive) != ARCHIVE_OK || output->failure.code != ERROR_NONE)
        return fail_writing(output, err);
    if (output->temporary_path && fsync(output->fd) != 0)
        return fail_errno_writing(output, err);

    const int fd = output->fd;
    output->fd = -1;
    if (close(fd) != 0)
        return fail_errno_writing(output, err);
    *size = output->size;
    if (!output->temporary_path)
        return true;
    if (rename(output->temporary_path, output->final_path) != 0)
        return fail_errno_writing(output, err);
    free(output->temporary_path);
    output->temporary_path = NULL;
    return file_sync_directory(dirname(output->final_path), err);
}
