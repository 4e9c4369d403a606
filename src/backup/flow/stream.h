/* Fills batches from standard input or a command, as one file in a directory of its own. */
#ifndef SRC_BACKUP_FLOW_STREAM_H
#define SRC_BACKUP_FLOW_STREAM_H

#include "src/backup/flow/batch.h"

struct input_stream;

/* Starts the command, unless that is NULL. The names are borrowed. */
bool input_stream_open(const char *name, char *const *command, const char *command_name,
                       struct timestamp time, struct input_stream **out, struct error *err);

/* Ends the command, if it still runs. */
void input_stream_free(struct input_stream *stream);

/* `batch` is empty. Fails at the end of a stream that was empty, or whose command has failed. */
bool input_stream_fill(struct input_stream *stream, struct batch *batch, bool *is_last,
                       struct error *err);

#endif
