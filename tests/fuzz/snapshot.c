#include <stdlib.h>

#include "src/snapshot/snapshot.h"
#include "tests/fuzz/support/fuzz.h"

void fuzz_one(struct span input)
{
    struct snapshot snapshot = {0};
    struct snapshot again = {0};
    struct buffer encoded = {0};
    struct error err = {0};
    char *path = NULL;

    if (fuzz_accepts(snapshot_decode(input, &snapshot, &err), &err, ERROR_DAMAGED)) {
        REQUIRE(snapshot.root[0] == '/' && snapshot.tree.entry.type == ENTRY_DIRECTORY);
        REQUIRE(time_text_local(snapshot.time.seconds).text[0] != '\0');
        REQUIRE(snapshot_encode(&snapshot, &encoded, &err));
        REQUIRE(snapshot_decode(buffer_span(&encoded), &again, &err));
        REQUIRE(snapshot_compare_series(&snapshot, &again) == 0);
        (void)snapshot_resolve_path(&snapshot, "/home/a/../b", &path, &err);
    }
    free(path);
    buffer_free(&encoded);
    snapshot_free(&snapshot);
    snapshot_free(&again);
}

void fuzz_make_seeds(void)
{
    char *paths[] = {"/home/a", "/home/b"};
    const struct strings list = {paths, 2, 0};
    const struct snapshot snapshot = {
        .origin = {{1}},
        .time = {1700000000, 5},
        .host = "host",
        .user = "user",
        .root = "/home",
        .sources = list,
        .tags = list,
        .excludes = list,
        .warnings = list,
        .flags = SNAPSHOT_SHRUNKEN,
        .counts = {.errors = 1, .written.digest = {.kind = DIGEST_DCF, .expected_fpr = 0.001}},
        .tree.entry = {.name = "", .type = ENTRY_DIRECTORY, .content.size = 7},
    };
    struct buffer encoded = {0};
    struct error err = {0};

    REQUIRE(snapshot_encode(&snapshot, &encoded, &err));
    fuzz_add_seed(buffer_span(&encoded));
    buffer_free(&encoded);
}
