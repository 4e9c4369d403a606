/* Quotes and comments in the values of the configuration file. */
#ifndef SRC_JOBS_CONFIG_VALUE_H
#define SRC_JOBS_CONFIG_VALUE_H

#include "src/jobs/config/key.h"

/* Replaces the content of `value` with what the text after a key stands for, as a string. */
bool config_value_read(struct span typed, enum value_form form, struct buffer *value,
                       bool *is_quoted, struct error *err);

/* Appends text that reads back as `value`. */
void config_value_write(const char *value, struct buffer *out);

#endif
