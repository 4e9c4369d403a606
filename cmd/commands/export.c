#include "src/archive/export/export.h"

#include <unistd.h>

#include "base/units.h"
#include "cmd/output/console.h"
#include "cmd/paths/wanted.h"

static const struct command_option options[] = {
    {OPTION("output", OPTION_PATH, "FILE", "write to FILE, in the format that its name ends with"),
     .letter = 'o'},
    {OPTION("format", OPTION_TEXT, "FORMAT", "tar (the default), zip, cpio, or such as tar.zst"),
     .choices = "tar tar.gz tar.bz2 tar.xz tar.zst zip cpio"},
    {0},
};

static bool choose_output(const struct invocation *call, struct export_options *request,
                          struct error *err)
{
    const char *output = option_text(&call->options, "output");

    if (output && !*output)
        return fail(err, ERROR_USAGE, "--output needs a file name");
    request->output = output && strcmp(output, "-") != 0 ? output : NULL;
    if (!request->output && call->json)
        return fail(err, ERROR_USAGE, "--json needs --output, or it would mix with the archive");
    if (!request->output && isatty(STDOUT_FILENO))
        return fail(err, ERROR_USAGE, "an archive is not for a terminal; use --output or a pipe");
    return archive_kind_choose(option_text(&call->options, "format"), request->output,
                               &request->kind, err);
}

static void print_summary(const struct invocation *call, const struct snapshot *snapshot,
                          const char *output, const struct export_counts *counts)
{
    if (call->json) {
        json_object(call->json, NULL);
        json_id(call->json, "snapshot", &snapshot->id);
        json_string(call->json, "output", output);
        json_number(call->json, "files", counts->files);
        json_number(call->json, "bytes", counts->bytes);
        json_number(call->json, "bytes_written", counts->bytes_written);
        json_number(call->json, "errors", counts->left_out);
        json_number(call->json, "not_applied", counts->altered);
        json_number(call->json, "times_rounded", counts->rounded);
        json_end(call->json);
    } else if (!call->is_quiet) {
        print_line("Exported %s file%s (%s) from snapshot %s to %s (%s)",
                   count_text(counts->files).text, plural(counts->files),
                   size_text(counts->bytes).text, object_name_short(&snapshot->id).text, output,
                   size_text(counts->bytes_written).text);
        if (counts->rounded)
            print_line("Rounded %s time%s down to the second, as the format needs",
                       count_text(counts->rounded).text, plural(counts->rounded));
    }
}

static bool run(struct invocation *call, struct error *err)
{
    struct wanted wanted = {0};
    struct export_options request = {.selection = &wanted.selection};
    struct export_counts counts = {0};
    struct session session = {0};
    const bool ok = choose_output(call, &request, err) && session_browse(&session, call, err) &&
                    wanted_find(&session, false, &wanted, err) &&
                    export_run(session.reader, wanted.snapshot, &request, &counts, err);

    if (ok)
        session_warn_if_incomplete(&session, wanted.snapshot);
    if (ok && request.output)
        print_summary(call, wanted.snapshot, request.output, &counts);
    if (counts.left_out || counts.altered)
        call->status = STATUS_ATTENTION;
    wanted_free(&wanted);
    session_close(&session);
    return ok;
}

const struct command export_command = {
    .name = "export",
    .summary = "write a snapshot, or parts of it, as a tar, zip or cpio archive",
    .group = GROUP_TRANSFER,
    .operands = "SNAPSHOT [PATH...]",
    .details = "Without --output the archive goes to standard output.\n" PATHS_OPERAND_HELP,
    .min_operands = 1,
    .max_operands = OPERANDS_UNLIMITED,
    .options = {options, pattern_options, filter_options},
    .run = run,
};
