#include "cmd/output/console.h"
#include "cmd/paths/wanted.h"
#include "cmd/views/entry_view.h"
#include "src/reading/stream.h"

enum {
    OUTPUT_BUFFER_SIZE = 128 << 10
};

static bool write_bytes(void *context, struct span bytes, struct error *err)
{
    (void)context;
    return fwrite(bytes.data, 1, bytes.length, stdout) == bytes.length || console_output_ok(err);
}

static bool require_file(const char *typed, const struct entry *entry, struct error *err)
{
    if (entry->type == ENTRY_FILE)
        return true;
    if (entry->type == ENTRY_DIRECTORY)
        return fail(err, ERROR_FAILED, "'%s' is a directory; 'ls' lists it, and 'export' packs it",
                    typed);
    if (entry->type == ENTRY_SYMLINK)
        return fail(err, ERROR_FAILED, "'%s' is a symlink to '%s'; name the file itself", typed,
                    entry->target);
    return fail(err, ERROR_FAILED, "'%s' has no content: its type is %s", typed,
                entry_type_name(entry->type));
}

static bool write_file(struct session *session, const char *path, const struct entry *entry,
                       struct error *err)
{
    /* Chunks are small, and a write for each would cost more than reading them. */
    static char output_buffer[OUTPUT_BUFFER_SIZE];
    const struct stream_receiver receiver = {.bytes = write_bytes};

    setvbuf(stdout, output_buffer, _IOFBF, sizeof output_buffer);
    if (entry->marks & ENTRY_MARK_CHANGED)
        observer_notice(session->call->observer, NOTICE_WARNING,
                        "'%s' kept changing while it was backed up", path);
    return stream_file(session->reader, path, entry, &receiver, err);
}

static bool run(struct invocation *call, struct error *err)
{
    struct session session = {0};
    struct wanted wanted = {0};

    if (call->json)
        return fail(err, ERROR_USAGE, "cat writes a file's own bytes, so --json does not apply");
    const bool ok = session_browse(&session, call, err) &&
                    wanted_find_one(&session, &wanted, err) &&
                    require_file(call->operands[1], &wanted.saved.entry, err) &&
                    write_file(&session, wanted.path, &wanted.saved.entry, err);
    wanted_free(&wanted);
    session_close(&session);
    return ok;
}

const struct command cat_command = {
    .name = "cat",
    .summary = "write one file of a snapshot to standard output",
    .group = GROUP_BROWSE,
    .operands = "SNAPSHOT PATH",
    .details = SNAPSHOT_OPERAND_HELP "\n" PATHS_OPERAND_HELP,
    .min_operands = 2,
    .max_operands = 2,
    .options = {filter_options},
    .run = run,
};
