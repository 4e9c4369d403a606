/* The input is chunks, of which the first is the root's listing. */
#include "src/snapshot/tree.h"
#include "tests/fuzz/support/fuzz.h"

static bool hold_to_contract(void *context, const char *path, const struct entry *entry, bool *skip,
                             struct error *err)
{
    struct cursor xattrs = cursor_over(entry->xattrs);
    struct owned_entry copy = {0};
    struct xattr xattr;

    (void)context;
    *skip = strlen(path) > 200;
    if (*path == '\0')
        return true;
    REQUIRE(*entry->name && !strchr(entry->name, '/'));
    REQUIRE(strcmp(entry->name, ".") != 0 && strcmp(entry->name, "..") != 0);
    REQUIRE(entry->mode <= 07777 && entry->mtime.nanoseconds < 1000000000);
    while (xattrs_next(&xattrs, &xattr))
        REQUIRE(*xattr.name);
    REQUIRE(entry_copy(entry, &copy, err) && strcmp(copy.entry.name, entry->name) == 0);
    owned_entry_free(&copy);
    return true;
}

static bool go_on(void *context, const char *path, const struct error *cause, struct error *err)
{
    (void)context;
    (void)path;
    (void)err;
    REQUIRE(cause->code == ERROR_DAMAGED);
    return true;
}

void fuzz_one(struct span input)
{
    struct cursor in = cursor_over(input);
    const struct entry root = {
        .name = "", .type = ENTRY_DIRECTORY, .content.size = cursor_counted(&in, SIZE_MAX).length};
    const struct tree_visitor visitor = {.enter = hold_to_contract, .damaged = go_on};
    struct owned_entry found = {0};
    struct error err = {0};

    fuzz_serve_chunks(input);
    REQUIRE(tree_walk(NULL, &root, "", &visitor, &err));
    fuzz_serve_chunks(input);
    REQUIRE(tree_lookup(NULL, &root, "d/f", &found, &err) || err.code == ERROR_ABSENT ||
            err.code == ERROR_DAMAGED);
    owned_entry_free(&found);
}

static void put_entry(struct buffer *listing, struct entry entry)
{
    struct buffer encoded = {0};

    entry_encode(&entry, &encoded);
    buffer_put_counted(listing, encoded.data, encoded.length);
    buffer_free(&encoded);
}

void fuzz_make_seeds(void)
{
    struct buffer xattrs = {0};
    struct buffer inner = {0};
    struct buffer outer = {0};
    struct buffer seed = {0};

    xattrs_append(&xattrs, &(struct xattr){"user.a", {(const uint8_t *)"value", 5}});
    put_entry(&inner, (struct entry){.name = "f",
                                     .type = ENTRY_FILE,
                                     .content.size = 9,
                                     .user = "u",
                                     .xattrs = buffer_span(&xattrs),
                                     .is_linked = true,
                                     .flags = 16});
    put_entry(&outer, (struct entry){.name = "c", .type = ENTRY_BLOCK_DEVICE, .device_major = 8});
    put_entry(&outer, (struct entry){.name = "d",
                                     .type = ENTRY_DIRECTORY,
                                     .marks = ENTRY_MARK_PARTIAL,
                                     .content = {.size = inner.length, .id = {{1}}}});
    put_entry(&outer, (struct entry){.name = "l", .type = ENTRY_SYMLINK, .target = "../x"});
    put_entry(&outer, (struct entry){.name = "o", .type = ENTRY_OMITTED});
    buffer_put_counted(&seed, outer.data, outer.length);
    buffer_put_counted(&seed, inner.data, inner.length);
    fuzz_add_seed(buffer_span(&seed));
    buffer_free(&xattrs);
    buffer_free(&inner);
    buffer_free(&outer);
    buffer_free(&seed);
}
