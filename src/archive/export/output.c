#include "src/archive/export/output.h"

#include <archive.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "src/archive/charset.h"
#include "src/archive/export/encoder.h"

enum {
    TAR_BLOCK = 512,
    TAR_MODE_AT = 100,
    TAR_CHECKSUM_AT = 148,
    TAR_FIELD_SIZE = 8,
};

struct output {
    struct destination destination;
    struct encoder *encoder;
    enum archive_layout layout;
    struct charset charset;
    struct archive *archive;
    struct error failure; /* of a write, which libarchive would not explain */
    bool is_abandoned;
    bool is_in_header; /* whose bytes are held back */
    struct buffer header;
};

static bool fail_writing(struct output *output, struct error *err)
{
    const char *reason = archive_error_string(output->archive);

    if (output->failure.code != ERROR_NONE)
        return fail_with(err, &output->failure);
    return fail(err, ERROR_FAILED, "cannot write %s: %s", output->destination.name,
                reason ? reason : "libarchive failed");
}

static la_ssize_t take_bytes(struct archive *archive, void *context, const void *bytes,
                             size_t length)
{
    struct output *output = context;

    (void)archive;
    if (output->is_abandoned || output->failure.code != ERROR_NONE)
        return ARCHIVE_FATAL;
    if (output->is_in_header)
        buffer_put(&output->header, bytes, length);
    else if (!encoder_write(output->encoder, (struct span){bytes, length}, &output->failure))
        return ARCHIVE_FATAL;
    return (la_ssize_t)length;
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

    if (!archive)
        return fail_memory(err);
    return (set_layout(archive, options) &&
            archive_write_set_bytes_per_block(archive, 0) == ARCHIVE_OK &&
            archive_write_open(archive, output, NULL, take_bytes, NULL) == ARCHIVE_OK) ||
           fail_writing(output, err);
}

bool output_new(const struct output_options *options, struct output **out, struct error *err)
{
    struct output *output = calloc(1, sizeof *output);

    if (!output)
        return fail_memory(err);
    output->layout = options->kind.layout;
    if (!destination_open(&output->destination, options->path, err) ||
        !charset_open(&output->charset, err) ||
        !encoder_new(&output->destination, options->kind.filter, options->threads, &output->encoder,
                     err) ||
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
    encoder_free(output->encoder);
    destination_close(&output->destination);
    charset_close(&output->charset);
    buffer_free(&output->header);
    free(output);
}

/* libarchive takes the mode from the ACL, and has no way to give the two apart. */
static void replace_tar_mode(uint8_t block[TAR_BLOCK], uint32_t mode)
{
    uint32_t sum = 0;

    (void)snprintf((char *)block + TAR_MODE_AT, TAR_FIELD_SIZE, "%06o ", mode & 07777);
    memset(block + TAR_CHECKSUM_AT, ' ', TAR_FIELD_SIZE);
    for (size_t i = 0; i < TAR_BLOCK; i++)
        sum += block[i];
    (void)snprintf((char *)block + TAR_CHECKSUM_AT, TAR_FIELD_SIZE - 1, "%06o", sum & 0777777);
}

bool output_header(struct output *output, struct archive_entry *header, uint32_t mode,
                   const char **refusal, struct error *err)
{
    struct buffer *held = &output->header;

    /* A zip calls each name UTF-8 if the locale is. Pax finds out, and warns that it did. */
    if (output->layout == LAYOUT_ZIP)
        charset_use_fitting(&output->charset, archive_entry_pathname(header));
    if (output->layout != LAYOUT_PAX)
        archive_entry_set_perm(header, mode);
    buffer_reset(held);
    output->is_in_header = true;

    const int status = archive_write_header(output->archive, header);
    output->is_in_header = false;
    *refusal = NULL;
    if (status == ARCHIVE_FATAL)
        return fail_writing(output, err);
    if (!buffer_ok(held, err))
        return false;
    if (status < ARCHIVE_WARN) {
        const char *reason = archive_error_string(output->archive);
        *refusal = reason ? reason : "the format cannot hold it";
    } else if (mode != archive_entry_perm(header) && held->length >= TAR_BLOCK) {
        replace_tar_mode(held->data + held->length - TAR_BLOCK, mode);
    }
    return encoder_write(output->encoder, buffer_span(held), err);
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
    if (!encoder_finish(output->encoder, err))
        return false;
    *size = output->destination.size;
    return destination_finish(&output->destination, err);
}
