/* The bytes of a file or a pipe, with any compression undone and its checksum verified. */
#ifndef SRC_ARCHIVE_IMPORT_DECODER_H
#define SRC_ARCHIVE_IMPORT_DECODER_H

#include "base/buffer.h"
#include "base/observer.h"

enum {
    DECODER_HEAD_SIZE = 1 << 20
};

struct decoder;

/* Borrows `fd`, and `name` for messages. Free it whether or not this succeeds. */
bool decoder_new(int fd, const char *name, const struct observer *observer, struct decoder **out,
                 struct error *err);
void decoder_free(struct decoder *decoder);

/* The first bytes, at least DECODER_HEAD_SIZE unless there are fewer. They are still to be read.
 */
struct span decoder_head(const struct decoder *decoder);

/* The next bytes, which last until the next call. Empty at the end. */
bool decoder_read(struct decoder *decoder, struct span *bytes, struct error *err);

/* Whether the bytes are those of a regular file, from its start, so that they can be read there. */
bool decoder_is_plain_file(const struct decoder *decoder);

/* In bytes of the file as it is stored. */
void decoder_progress(const struct decoder *decoder, struct progress *progress);

#endif
