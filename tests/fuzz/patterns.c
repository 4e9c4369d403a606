/* The input is a pattern file. Its lines serve as the paths to match as well. */
#include "src/patterns/patterns.h"
#include "tests/fuzz/support/fuzz.h"

void fuzz_one(struct span input)
{
    struct strings lines = {0};
    struct strings anchored = {0};
    struct patterns *patterns = NULL;
    struct error err = {0};

    if (fuzz_accepts(patterns_decode(input, &lines, &err), &err, ERROR_USAGE) &&
        patterns_anchor(&lines, "/home/user", "/mnt", &anchored, &err)) {
        REQUIRE(anchored.count == lines.count);
        REQUIRE(patterns_new(&anchored, &patterns, &err));
        (void)patterns_match(patterns, "src/deep/er/main.o", false);
        for (size_t i = 0; i < MIN(lines.count, 8); i++)
            (void)patterns_match(patterns, lines.items[i], i % 2 == 0);
    }
    patterns_free(patterns);
    strings_free(&lines);
    strings_free(&anchored);
}

void fuzz_make_seeds(void)
{
    fuzz_add_text_seed("*.o\n!keep.o\n/build/\nsrc/**/[a-c]?x\n\\#a\\ \n[[:alpha:]][!0-9]\n");
    fuzz_add_text_seed("\xef\xbb\xbf# note\r\n~/x\r\n/home/user/tmp/\r\n**/a*a*a*b\raaaaaaaa");
    fuzz_add_seed((struct span){(const uint8_t *)"\xff\xfe*\0.\0o\0\n\0", 10});
}
