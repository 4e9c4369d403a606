/* An archive being written. */
#ifndef SRC_ARCHIVE_EXPORT_OUTPUT_H
#define SRC_ARCHIVE_EXPORT_OUTPUT_H

#include <archive_entry.h>

#include "base/buffer.h"
#include "src/archive/export/format.h"

struct output_options {
    const char *path; /* NULL for standard output */
    struct archive_kind kind;
    unsigned threads;
    bool has_escaped_xattr_names;
};

struct output;

/* Borrows the path. Sets the calling thread's locale until it is freed. */
bool output_new(const struct output_options *options, struct output **out, struct error *err);

/* An archive that was not finished is removed, or on a pipe left without its end. */
void output_free(struct output *output);

/*
 * `mode` is for those who unpack the member without its ACL. Sets `refusal`, which lasts until the
 * next call, if the format cannot hold the member.
 */
bool output_header(struct output *output, struct archive_entry *header, uint32_t mode,
                   const char **refusal, struct error *err);

/* All of the member's bytes must follow, with zeros for its holes. */
bool output_bytes(struct output *output, struct span bytes, struct error *err);

/* Gives the archive's size. */
bool output_finish(struct output *output, uint64_t *size, struct error *err);

#endif
