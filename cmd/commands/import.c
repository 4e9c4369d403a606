#include "src/archive/import/import.h"

#include <fcntl.h>
#include <unistd.h>

#include "base/file.h"
#include "cmd/session/session.h"
#include "cmd/views/summary.h"
#include "src/backup/backup.h"

static const struct command_option options[] = {
    {OPTION("as", OPTION_PATH, "PATH", "record the members under PATH (default: the archive's)")},
    {OPTION("strip-components", OPTION_COUNT, "N",
            "take the first N names off each member's path")},
    {OPTION("tag", OPTION_TEXT, "TAG", "give the snapshot a tag"), .repeats = true},
    {OPTION("host", OPTION_TEXT, "NAME", "record this host name"), .is_rare = true},
    {OPTION("time", OPTION_TIME, "TIME", "record this time"), .is_rare = true},
    {FLAG("allow-shrink", "accept that it holds far less than the one before"), .is_rare = true},
    {OPTION("compression", OPTION_TEXT, "HOW", "zstd[:N], zlib[:N] or none, for this import"),
     .choices = "zstd zlib none", .is_rare = true},
    {FLAG("no-delta", "store changed chunks whole, and read no stored data"), .is_rare = true},
    {FLAG("dry-run", "read and count, but save nothing"), .letter = 'n'},
    {0},
};

static bool open_archive(const char *operand, struct import_options *request, struct error *err)
{
    const bool is_standard_input = strcmp(operand, "-") == 0;

    if (is_standard_input && isatty(STDIN_FILENO))
        return fail(err, ERROR_USAGE, "standard input is a terminal; pipe an archive in");
    request->name = is_standard_input ? "standard input" : operand;
    /* Archives that come through a pipe without a name have nothing to do with each other. */
    request->allow_shrink |= is_standard_input && !request->as;
    if (!request->as)
        request->as = is_standard_input ? "/stdin" : operand;
    request->fd = is_standard_input ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                    : open(operand, O_RDONLY | O_NOCTTY | O_CLOEXEC);
    return request->fd >= 0 || fail_errno(err, ERROR_SOURCE, "cannot read %s", request->name);
}

static bool run(struct invocation *call, struct error *err)
{
    const struct options *given = &call->options;
    const char *compression_text = option_text(given, "compression");
    struct compression compression;
    struct import_options request = {
        .fd = -1,
        .as = option_text(given, "as"),
        .stripped_names = option_number(given, "strip-components", 0),
        .host = option_text(given, "host"),
        .tags = option_list(given, "tag"),
        .time = option_time(given, "time"),
        .allow_shrink = option_given(given, "allow-shrink"),
        .no_delta = option_given(given, "no-delta"),
        .writer = {.compression = compression_text ? &compression : NULL,
                   .dry_run = option_given(given, "dry-run")},
    };
    const struct session_settings settings = {.creates_default = !request.writer.dry_run};
    struct session session = {0};
    struct snapshot snapshot = {0};
    const bool ok = (!compression_text || compression_parse(compression_text, &compression, err)) &&
                    open_archive(call->operands[0], &request, err) &&
                    session_open(&session, call, &settings, err) &&
                    session_attach(&session, STORE_APPEND, err) &&
                    import_run(session.store, &request, &snapshot, err);

    if (ok)
        summary_print(call, &snapshot, request.writer.dry_run);
    if (backup_needs_attention(&snapshot))
        call->status = STATUS_ATTENTION;
    snapshot_free(&snapshot);
    session_close(&session);
    file_release(&request.fd);
    return ok;
}

const struct command import_command = {
    .name = "import",
    .summary = "save the members of a tar, zip or cpio archive as a new snapshot",
    .group = GROUP_TRANSFER,
    .operands = "ARCHIVE",
    .details = "ARCHIVE may be compressed, and - is standard input.",
    .min_operands = 1,
    .max_operands = 1,
    .operands_are_files = true,
    .options = {options},
    .run = run,
};
