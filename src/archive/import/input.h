/* An archive being read from a file or a pipe, with the checks that libarchive leaves out. */
#ifndef SRC_ARCHIVE_IMPORT_INPUT_H
#define SRC_ARCHIVE_IMPORT_INPUT_H

#include <archive_entry.h>

#include "base/buffer.h"
#include "base/observer.h"

struct input;

/* Borrows `fd`, and `name` for messages. Sets the calling thread's locale until it is freed. */
bool input_new(int fd, const char *name, const struct observer *observer, struct input **out,
               struct error *err);
void input_free(struct input *input);

struct input_member {
    struct archive_entry *header; /* NULL after the last, and only if the archive is whole */
    const char *complaint;        /* NULL unless something was wrong with the header, or the end */
};

/* The member lasts until the next. */
bool input_next(struct input *input, struct input_member *out, struct error *err);

/* The next of the member's content: a hole, then bytes. At its end both are empty. */
bool input_read(struct input *input, uint64_t *hole, struct span *bytes, struct error *err);

const char *input_name(const struct input *input);
bool input_is_zip(const struct input *input);

/* In bytes of the file as it is stored. */
void input_progress(const struct input *input, struct progress *progress);

#endif
