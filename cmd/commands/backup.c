#include "src/backup/backup.h"

#include "base/text_file.h"
#include "cmd/session/session.h"
#include "cmd/views/summary.h"
#include "src/patterns/patterns.h"

/* These mean nothing for a stream. */
static const struct command_option path_options[] = {
    {OPTION("exclude", OPTION_TEXT, "PATTERN", "leave out what matches, by gitignore's rules"),
     .letter = 'e', .repeats = true},
    {OPTION("exclude-from", OPTION_PATH, "FILE", "take such patterns from FILE"), .repeats = true},
    {FLAG("exclude-caches", "leave out the contents of directories with a CACHEDIR.TAG")},
    {OPTION("exclude-if-present", OPTION_TEXT, "NAME",
            "leave out the contents of directories that hold NAME"),
     .repeats = true, .is_rare = true},
    {OPTION("exclude-larger-than", OPTION_SIZE, "SIZE", "leave out files larger than SIZE")},
    {OPTION("files-from", OPTION_PATH, "FILE",
            "take more paths from FILE, or - for standard input"),
     .repeats = true},
    {FLAG("skip-missing", "if a PATH is missing, save the others and exit with 3"),
     .is_rare = true},
    {FLAG("one-file-system", "do not enter other file systems"), .letter = 'x'},
    {OPTION("as", OPTION_PATH, "PATH", "record the source under PATH"), .is_rare = true},
    {FLAG("reread", "read every file, even if it looks unchanged"), .is_rare = true},
    {FLAG("ignore-inode", "take a file for unchanged if its size and mtime are"), .is_rare = true},
    {0}};

static const struct command_option other_options[] = {
    {OPTION("stdin", OPTION_TEXT, "NAME", "save standard input as the file NAME")},
    {OPTION("command", OPTION_TEXT, "NAME", "save the output of COMMAND as the file NAME")},
    {OPTION("tag", OPTION_TEXT, "TAG", "give the snapshot a tag"), .repeats = true},
    {OPTION("host", OPTION_TEXT, "NAME", "record this host name"), .is_rare = true},
    {OPTION("time", OPTION_TIME, "TIME", "record this time"), .is_rare = true},
    {FLAG("allow-shrink", "accept that a source has shrunk")},
    {FLAG("skip-if-unchanged", "make no snapshot if it would equal the last one")},
    {OPTION("compression", OPTION_TEXT, "HOW", "zstd[:N], zlib[:N] or none, for this backup"),
     .choices = "zstd zlib none", .is_rare = true},
    {OPTION("digest", OPTION_TEXT, "KIND", "dcf, dba, fbf, ccf or none, for this backup"),
     .choices = "dcf dba fbf ccf none", .is_rare = true},
    {OPTION("digest-memory", OPTION_SIZE, "SIZE", "the memory that the fbf digest may use"),
     .is_rare = true},
    {FLAG("no-delta", "store each changed chunk whole"), .is_rare = true},
    {FLAG("dry-run", "read and count, but save nothing"), .letter = 'n'},
    {FLAG("list", "name each file that is read"), .is_rare = true},
    {0}};

/* What the command line asks for. */
struct request {
    struct backup_options backup;
    struct session_settings settings;
    struct strings paths;
    struct strings excludes;
    struct compression compression;
};

static bool take_stream(const struct invocation *call, const char *option, struct request *request,
                        struct error *err)
{
    const bool has_command = strcmp(option, "command") == 0;

    for (const struct command_option *other = path_options; other->name; other++)
        if (!options_exclude(&call->options, option, other->name, err))
            return false;
    if (!has_command && call->operand_count)
        return fail(err, ERROR_USAGE, "--stdin takes no PATH");
    if (has_command && (call->operands_before_dashes || !call->operand_count))
        return fail(err, ERROR_USAGE,
                    "the command goes after --, as in: --command NAME -- COMMAND");
    request->backup.stream_name = option_text(&call->options, option);
    request->backup.command = has_command ? call->operands : NULL;
    return true;
}

static bool take_paths(const struct invocation *call, struct request *request, struct error *err)
{
    bool ok = true;

    for (size_t i = 0; ok && i < call->operand_count; i++)
        ok = strings_add(&request->paths, call->operands[i], err);
    /* A later pattern overrules an earlier one, whichever option gave it. */
    for (size_t i = 0; ok && i < call->options.use_count; i++) {
        const struct option_use *use = &call->options.uses[i];
        if (strcmp(use->option->name, "exclude") == 0)
            ok = strings_add(&request->excludes, use->text, err);
        else if (strcmp(use->option->name, "exclude-from") == 0)
            ok = patterns_load(use->text, &request->excludes, err);
        else if (strcmp(use->option->name, "files-from") == 0)
            ok = text_file_load_paths(use->text, &request->paths, err);
    }
    if (!ok || request->paths.count)
        return ok;
    if (option_given(&call->options, "files-from"))
        return fail(err, ERROR_SOURCE, "nothing to back up: the list of --files-from is empty");
    return fail(err, ERROR_USAGE, "nothing to back up: name a PATH, or use --stdin or --command");
}

static bool take_sources(const struct invocation *call, struct request *request, struct error *err)
{
    if (!options_exclude(&call->options, "stdin", "command", err))
        return false;
    if (option_given(&call->options, "stdin"))
        return take_stream(call, "stdin", request, err);
    if (option_given(&call->options, "command"))
        return take_stream(call, "command", request, err);
    return take_paths(call, request, err);
}

static bool take_options(const struct invocation *call, struct request *request, struct error *err)
{
    const struct options *options = &call->options;
    const char *compression = option_text(options, "compression");
    const char *digest = option_text(options, "digest");

    request->backup = (struct backup_options){
        .paths = &request->paths,
        .skip_missing = option_given(options, "skip-missing"),
        .excludes = &request->excludes,
        .exclude_markers = option_list(options, "exclude-if-present"),
        .size_limit = option_number(options, "exclude-larger-than", 0),
        .exclude_caches = option_given(options, "exclude-caches"),
        .one_file_system = option_given(options, "one-file-system"),
        .as = option_text(options, "as"),
        .host = option_text(options, "host"),
        .tags = option_list(options, "tag"),
        .time = option_time(options, "time"),
        .compression = compression ? &request->compression : NULL,
        .reread = option_given(options, "reread"),
        .ignore_inode = option_given(options, "ignore-inode"),
        .no_delta = option_given(options, "no-delta"),
        .allow_shrink = option_given(options, "allow-shrink"),
        .skip_if_unchanged = option_given(options, "skip-if-unchanged"),
        .dry_run = option_given(options, "dry-run"),
        .list_files =
            option_given(options, "list") || (call->is_verbose && option_given(options, "dry-run")),
    };
    request->settings.creates_default = !request->backup.dry_run;
    request->settings.digest_memory = option_number(options, "digest-memory", 0);
    if (option_given(options, "exclude-larger-than") && !request->backup.size_limit)
        return fail(err, ERROR_USAGE, "--exclude-larger-than 0 would leave out all data");
    return (!compression || compression_parse(compression, &request->compression, err)) &&
           (!digest || digest_kind_parse(digest, &request->settings.digest, err)) &&
           take_sources(call, request, err);
}

static bool attach(void *session, struct error *err)
{
    return session_attach(session, STORE_APPEND, err);
}

/* Whoever types a password's option believes that this backup will be encrypted with it. */
static void mind_unused_password(const struct session *session)
{
    const struct options *given = &session->call->options;

    if (!store_has_password(session->store) &&
        (option_given(given, "password-file") || option_given(given, "password-command")))
        observer_notice(session->call->observer, NOTICE_INFO,
                        "The password does not protect this backup. To give the repository one, "
                        "run 'dedupbak key add'.");
}

static bool run(struct invocation *call, struct error *err)
{
    struct request request = {0};
    struct session session = {0};
    struct snapshot snapshot = {0};
    bool ok = take_options(call, &request, err) && backup_check_sources(&request.backup, err) &&
              session_open(&session, call, &request.settings, err);

    request.backup.attach = attach;
    request.backup.context = &session;
    ok = ok && backup_run(session.store, &request.backup, &snapshot, err);
    if (!ok && err->code == ERROR_INTERRUPTED && !request.backup.dry_run)
        observer_notice(call->observer, NOTICE_INFO,
                        "No snapshot was made. The next backup reuses what this one stored.");
    if (ok) {
        mind_unused_password(&session);
        summary_print(call, &snapshot, request.backup.dry_run);
        call->status = backup_needs_attention(&snapshot) ? STATUS_ATTENTION : call->status;
    }
    snapshot_free(&snapshot);
    session_close(&session);
    strings_free(&request.paths);
    strings_free(&request.excludes);
    return ok;
}

const struct command backup_command = {
    .name = "backup",
    .summary = "save files, a device or a command's output as a new snapshot",
    .group = GROUP_BACKUP,
    .operands = "PATH...\n--stdin NAME\n--command NAME -- COMMAND...",
    .details = "Only files that changed are read, and only new chunks are stored. A file named\n"
               ".dedupbakignore holds patterns for its directory and all below it.",
    .max_operands = OPERANDS_UNLIMITED,
    .operands_are_files = true,
    .options = {path_options, other_options},
    .run = run,
};
