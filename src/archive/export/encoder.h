/* Compresses an archive's bytes, with their checksum, on the way to its destination. */
#ifndef SRC_ARCHIVE_EXPORT_ENCODER_H
#define SRC_ARCHIVE_EXPORT_ENCODER_H

#include "src/archive/export/destination.h"

struct encoder;

/* `filter` is libarchive's code of the compression. Free it whether or not this succeeds. */
bool encoder_new(struct destination *destination, int filter, unsigned threads,
                 struct encoder **out, struct error *err);
bool encoder_write(struct encoder *encoder, struct span bytes, struct error *err);
bool encoder_finish(struct encoder *encoder, struct error *err);

/* Writes nothing more. */
void encoder_free(struct encoder *encoder);

#endif
