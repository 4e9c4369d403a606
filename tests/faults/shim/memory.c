/* Allocations, whoever makes them: dedupbak, the C library, OpenSSL or zstd. */
#include <errno.h>
#include <sys/mman.h>

#include "tests/faults/shim/shim.h"

#define ALLOCATES(type, failure, name, parameters, ...)                                            \
    WRAP(type, name, parameters)                                                                   \
    {                                                                                              \
        return fault_strikes(CALL_ALLOCATES, #name) ? (failure) : REAL(name)(__VA_ARGS__);         \
    }

ALLOCATES(void *, NULL, malloc, (size_t size), size)
ALLOCATES(void *, NULL, calloc, (size_t count, size_t size), count, size)
ALLOCATES(void *, NULL, realloc, (void *old, size_t size), old, size)
ALLOCATES(void *, NULL, aligned_alloc, (size_t alignment, size_t size), alignment, size)
ALLOCATES(void *, NULL, memalign, (size_t alignment, size_t size), alignment, size)
ALLOCATES(int, ENOMEM, posix_memalign, (void **out, size_t alignment, size_t size), out, alignment,
          size)
ALLOCATES(void *, MAP_FAILED, mmap64,
          (void *place, size_t size, int protection, int flags, int fd, off_t offset), place, size,
          protection, flags, fd, offset)
ALLOCATES(int, ENOMEM, pthread_create,
          (void *thread, const void *attributes, void *(*run)(void *), void *argument), thread,
          attributes, run, argument)
