/*
 * What the libFuzzer targets share. Each feeds a parser the bytes that lie behind the seal, and
 * every checksum is made to pass, so that changed bytes reach the parsing.
 */
#ifndef TESTS_FUZZ_SUPPORT_FUZZ_H
#define TESTS_FUZZ_SUPPORT_FUZZ_H

#include <string.h>

#include "base/array.h"
#include "base/cursor.h"

/* Each target defines these two. The second calls fuzz_add_seed with well-formed inputs. */
void fuzz_one(struct span input);
void fuzz_make_seeds(void);

void fuzz_add_seed(struct span seed);
void fuzz_add_text_seed(const char *text);

/* Stops the fuzzer with a finding unless the condition holds. */
#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_fail(#condition, __FILE__, __LINE__))
_Noreturn void fuzz_fail(const char *condition, const char *file, int line);

/* A parser may refuse its input, but only with this code and a message. Gives `ok`. */
bool fuzz_accepts(bool ok, struct error *err, enum error_code refusal);

/* A directory of this process's own, and a file in it with this content. The paths are static. */
const char *fuzz_directory(void);
const char *fuzz_write_file(const char *name, struct span content);

/*
 * Makes store_reader_get serve chunks from `counted`, a sequence of counted values, by the first
 * byte of their IDs. It gives out after a few hundred, since such IDs can form cycles.
 */
void fuzz_serve_chunks(struct span counted);

#endif
