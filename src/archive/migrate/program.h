/*
 * Running the other tool, and reading its JSON. It keeps our standard error, and shows times in
 * UTC. ERROR_SOURCE if it fails, or if its output is not understood.
 */
#ifndef SRC_ARCHIVE_MIGRATE_PROGRAM_H
#define SRC_ARCHIVE_MIGRATE_PROGRAM_H

#include <json-c/json.h>

#include "base/array.h"
#include "base/process.h"
#include "base/time_text.h"

#define ARGUMENTS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* Its output is a pipe. */
bool program_start(const char *const *arguments, struct process *out, struct error *err);
bool program_finish(struct process *process, struct error *err);

typedef bool document_receiver(void *context, json_object *document, struct error *err);

/* Runs it to its end, and hands over each document of its output. */
bool program_read_all(const char *const *arguments, document_receiver *receive, void *context,
                      struct error *err);

/* For an output of one document, which the caller releases either way. */
bool program_read_one(const char *const *arguments, json_object **out, struct error *err);

/* These take any value, and NULL, which is also JSON's null. */
size_t array_length(const json_object *array);
json_object *field(const json_object *object, const char *key);

/* `fallback` for a member that is missing, empty or no string. */
const char *field_text(const json_object *object, const char *key, const char *fallback);
uint64_t field_number(const json_object *object, const char *key); /* 0 if it is missing */
bool field_texts(const json_object *object, const char *key, struct strings *out,
                 struct error *err);
bool field_time(const json_object *object, const char *key, struct timestamp *out,
                struct error *err);

bool fail_lacking(const char *key, struct error *err);

#endif
