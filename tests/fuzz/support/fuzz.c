#include "tests/fuzz/support/fuzz.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/file.h"
#include "store/reader.h"

enum {
    MAX_SERVED = 300
};

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* The linker puts these in the place of the real ones. */
uint32_t __wrap_checksum(uint32_t so_far, const void *bytes, size_t length);
bool __wrap_store_reader_get(struct store_reader *reader, enum chunk_kind kind,
                             const struct chunk_id *id, struct span *bytes, struct error *err);

static const char *corpus;
static char directory[PATH_MAX / 2];
static struct span served;
static unsigned served_count;

void fuzz_fail(const char *condition, const char *file, int line)
{
    (void)fprintf(stderr, "%s:%d: failed: %s\n", file, line, condition);
    abort();
}

bool fuzz_accepts(bool ok, struct error *err, enum error_code refusal)
{
    REQUIRE(ok ? err->code == ERROR_NONE : err->code == refusal && err->message[0] != '\0');
    error_clear(err);
    return ok;
}

static const char *write_in(const char *folder, const char *name, struct span content)
{
    static char path[PATH_MAX];

    (void)snprintf(path, sizeof path, "%s/%s", folder, name);
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    REQUIRE(fd >= 0 && file_write(fd, content.data, content.length));
    file_release(&fd);
    return path;
}

const char *fuzz_directory(void)
{
    return directory;
}

const char *fuzz_write_file(const char *name, struct span content)
{
    return write_in(directory, name, content);
}

void fuzz_add_seed(struct span seed)
{
    static unsigned count;
    char name[32];

    (void)snprintf(name, sizeof name, "seed-%u", count++);
    (void)write_in(corpus, name, seed);
}

void fuzz_add_text_seed(const char *text)
{
    fuzz_add_seed((struct span){(const uint8_t *)text, strlen(text)});
}

void fuzz_serve_chunks(struct span counted)
{
    served = counted;
    served_count = 0;
}

uint32_t __wrap_checksum(uint32_t so_far, const void *bytes, size_t length)
{
    (void)so_far;
    /* Touches both ends, so that a wrong length is still found. */
    if (length) {
        (void)((const volatile uint8_t *)bytes)[0];
        (void)((const volatile uint8_t *)bytes)[length - 1];
    }
    return 0;
}

bool __wrap_store_reader_get(struct store_reader *reader, enum chunk_kind kind,
                             const struct chunk_id *id, struct span *bytes, struct error *err)
{
    static uint8_t *last;
    struct cursor in = cursor_over(served);

    (void)reader;
    (void)kind;
    for (unsigned i = 0; i <= id->bytes[0]; i++)
        *bytes = cursor_counted(&in, SIZE_MAX);
    free(last);
    last = NULL;
    if (bytes->length == 0 || ++served_count > MAX_SERVED)
        return fail(err, ERROR_DAMAGED, "no such chunk");
    /* A copy, so that reading past it, or after the next call, is found. */
    last = malloc(bytes->length);
    REQUIRE(last);
    bytes->data = memcpy(last, bytes->data, bytes->length);
    return true;
}

/* The last argument is the corpus, or else an input to replay. */
int LLVMFuzzerInitialize(int *argc, char ***argv) /* NOLINT(readability-non-const-parameter) */
{
    struct error err = {0};
    struct stat info;

    corpus = (*argv)[*argc - 1];
    (void)snprintf(directory, sizeof directory, "%s.scratch", (*argv)[0]);
    REQUIRE(file_make_directories(directory, 0700, &err));
    if (stat(corpus, &info) == 0 && S_ISDIR(info.st_mode))
        fuzz_make_seeds();
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_one((struct span){data, size});
    return 0;
}
