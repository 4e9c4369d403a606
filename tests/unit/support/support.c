#include "tests/unit/support/support.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/file.h"

static char *scratch_root;

/* SplitMix64. */
uint64_t random_next(uint64_t *state)
{
    uint64_t value = *state += 0x9e3779b97f4a7c15U;

    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9U;
    value = (value ^ value >> 27) * 0x94d049bb133111ebU;
    return value ^ value >> 31;
}

uint64_t random_below(uint64_t *state, uint64_t bound)
{
    return random_next(state) % bound;
}

void random_fill(uint64_t *state, uint8_t *bytes, size_t length)
{
    for (size_t done = 0; done < length; done += sizeof(uint64_t)) {
        const uint64_t word = random_next(state);
        memcpy(bytes + done, &word, MIN(sizeof word, length - done));
    }
}

char *scratch_directory(void)
{
    char *path = path_join(scratch_root, "XXXXXX");

    ck_assert(path && mkdtemp(path));
    return path;
}

static int remove_one(const char *path, const struct stat *info, int type, struct FTW *position)
{
    (void)info;
    (void)type;
    (void)position;
    return remove(path);
}

int main(void)
{
    const char *temporary = getenv("TMPDIR");

    scratch_root = path_join(temporary ? temporary : "/tmp", "dedupbak-test-XXXXXX");
    if (!scratch_root || !mkdtemp(scratch_root)) {
        perror("cannot make a scratch directory");
        return EXIT_FAILURE;
    }
    /* Check's own 4 seconds would make a busy machine fail tests. */
    setenv("CK_DEFAULT_TIMEOUT", "300", 0);

    SRunner *runner = srunner_create(test_suite());
    srunner_run_all(runner, CK_ENV);
    const bool passed = srunner_ntests_failed(runner) == 0;
    srunner_free(runner);
    if (nftw(scratch_root, remove_one, 16, FTW_DEPTH | FTW_PHYS) != 0)
        perror(scratch_root);
    free(scratch_root);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
