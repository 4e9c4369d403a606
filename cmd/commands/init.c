#include <dirent.h>
#include <limits.h>
#include <math.h>
#include <string.h>

#include "base/units.h"
#include "cmd/output/console.h"
#include "cmd/session/password.h"
#include "cmd/session/session.h"
#include "cmd/views/repository_view.h"

static const struct command_option init_options[] = {
    {FLAG("encrypt", "protect the repository with a password")},
    {FLAG("no-encrypt", "use no password")},
    {OPTION("compression", OPTION_TEXT, "METHOD", "zstd[:N], zlib[:N] or none (default: zstd:3)"),
     .choices = "zstd zlib none", .is_rare = true},
    {OPTION("parity", OPTION_PERCENT, "PERCENT",
            "room for mending damage (default: 2, or 0 where the storage mends itself)"),
     .is_rare = true},
    {OPTION("digest", OPTION_TEXT, "KIND", "dcf (default), dba, fbf, ccf or none"),
     .choices = "dcf dba fbf ccf none", .is_rare = true},
    {OPTION("chunker", OPTION_TEXT, "KIND", "rabin (default), fixed or file"),
     .choices = "rabin fixed file", .is_rare = true},
    {OPTION("chunk-size", OPTION_SIZE, "SIZE",
            "the average size of all chunks (default: 8K, but large for what does not compress)"),
     .is_rare = true},
    {OPTION("like", OPTION_PATH, "REPO", "cut and name chunks as REPO does, for fast copies"),
     .is_rare = true},
    {FLAG("no-delta", "store each changed chunk whole"), .is_rare = true},
    {OPTION("format", OPTION_COUNT, "N", "1 for a repository that release 1.0 can use"),
     .choices = "1 2", .is_rare = true},
    {0},
};

static bool read_parity(const struct options *options, struct store_init *init, struct error *err)
{
    if (!option_given(options, "parity"))
        return true;
    const double percent = option_percent(options, "parity", 0);
    init->parity_per_mille = (int32_t)(percent > 0 ? MAX(1, lround(10 * percent)) : 0);
    return init->parity_per_mille <= STORE_MAX_PARITY ||
           fail(err, ERROR_USAGE, "--parity: the most is %d%%", STORE_MAX_PARITY / 10);
}

static bool read_features(const struct options *options, struct store_init *init, struct error *err)
{
    const uint64_t format = option_number(options, "format", STORE_NEWEST_FORMAT);

    if (format != 1 && format != STORE_NEWEST_FORMAT)
        return fail(err, ERROR_USAGE, "--format: choose 1 or %d", STORE_NEWEST_FORMAT);
    init->withheld_features = (format == 1 ? UINT_MAX : 0) |
                              (option_given(options, "no-delta") ? FEATURE_DELTAS : 0) |
                              (option_given(options, "chunk-size") ? FEATURE_LARGE_CHUNKS : 0);
    return true;
}

static bool read_options(const struct options *options, struct store_init *init, struct error *err)
{
    const char *chunker = option_text(options, "chunker");
    const char *compression = option_text(options, "compression");
    const char *digest = option_text(options, "digest");
    struct chunker_params trial;

    init->chunk_size = option_number(options, "chunk-size", init->chunk_size);
    return options_exclude(options, "encrypt", "no-encrypt", err) &&
           options_exclude(options, "like", "chunker", err) &&
           options_exclude(options, "like", "chunk-size", err) &&
           (!chunker || chunker_kind_parse(chunker, &init->chunker, err)) &&
           (!compression || compression_parse(compression, &init->compression, err)) &&
           (!digest || digest_kind_parse(digest, &init->digest, err)) &&
           read_parity(options, init, err) && read_features(options, init, err) &&
           /* A bad size is better refused before a password is asked for. */
           chunker_params_choose(init->chunker, init->chunk_size, 0, &trial, err);
}

/* So that nobody types a new password for nothing. Any other trouble is left to the creation. */
static bool check_vacant(const struct session *session, struct error *err)
{
    struct store *existing;
    struct error absence = {0};

    if (!store_open(&session->store_options, &existing, &absence))
        return true;
    error_set(err, ERROR_FAILED, "there is a repository at %s already", store_location(existing));
    store_close(existing);
    return false;
}

static bool holds_files(const char *path)
{
    DIR *directory = opendir(path);
    bool has_found = false;

    if (!directory)
        return false;
    for (const struct dirent *entry; !has_found && (entry = readdir(directory));)
        has_found = entry->d_name[0] != '.' && strcmp(entry->d_name, "lost+found") != 0;
    closedir(directory);
    return has_found;
}

/* Going by git, people name the directory that they want backed up. */
static bool check_operand(const struct session *session, struct error *err)
{
    if (!session->settings.location || !holds_files(session->location))
        return true;
    return check_vacant(session, err) && fail(err, ERROR_USAGE,
                                              "%s holds other files; name a new directory for the "
                                              "backups to go to, or insist with --repo",
                                              session->location);
}

static bool choose_password(struct session *session, struct error *err)
{
    const struct options *options = &session->call->options;

    if (option_given(options, "no-encrypt"))
        return true;
    if (!session_take_supplied_password(session, err))
        return false;
    if (session->password)
        return true;
    if (password_can_ask()) {
        if (!check_vacant(session, err))
            return false;
        observer_notice(session->call->observer, NOTICE_INFO,
                        "Choose a password for %s (or start again with --no-encrypt).",
                        session->location);
        return password_ask_new(session->call->observer, &session->password, err);
    }
    if (option_given(options, "encrypt"))
        return fail(err, ERROR_PASSWORD,
                    "--encrypt needs a password: give --password-file or --password-command, or "
                    "set DEDUPBAK_PASSWORD");
    return fail(err, ERROR_USAGE,
                "there is no terminal to ask for a password on: give --password-file or "
                "--password-command, set DEDUPBAK_PASSWORD, or say --no-encrypt");
}

static bool open_sibling(struct session *sibling, const struct session *session,
                         struct store_init *init, struct error *err)
{
    const char *location = option_text(&session->call->options, "like");

    if (!location)
        return true;
    if (!session_open_other(sibling, session, location, err))
        return false;
    init->sibling = sibling->store;
    if (store_has_password(sibling->store) && !session->password)
        observer_notice(session->call->observer, NOTICE_WARNING,
                        "with no password, this repository gives away the keys that cut and name "
                        "the chunks of %s",
                        store_location(sibling->store));
    return true;
}

static void report(const struct invocation *call, const struct store *store)
{
    if (call->json) {
        json_object(call->json, NULL);
        repository_write_json(call->json, store);
        json_end(call->json);
    } else if (!call->is_quiet) {
        print_line("Created repository %s at %s", object_name_short(store_id(store)).text,
                   store_location(store));
        print_line("It uses %s.", repository_settings_text(store).text);
        print_line("%s", store_has_password(store)
                             ? "Keep the password safe: without it, nobody can restore anything."
                             : "It has no password, so whoever can read it can read your files.");
    }
}

static bool run(struct invocation *call, struct error *err)
{
    const struct session_settings settings = {.location = call->operands[0]};
    struct store_init init = session_default_init();
    struct session session = {0};
    struct session sibling = {0};

    if (settings.location && (!*settings.location || option_given(&call->options, "repo")))
        return fail(err, ERROR_USAGE, "name the repository once, as the operand or with --repo");
    const bool ok = read_options(&call->options, &init, err) &&
                    session_locate(&session, call, &settings, err) &&
                    check_operand(&session, err) && choose_password(&session, err) &&
                    open_sibling(&sibling, &session, &init, err) &&
                    session_create(&session, &init, err);
    if (ok)
        report(call, session.store);
    session_close(&sibling);
    session_close(&session);
    return ok;
}

const struct command init_command = {
    .name = "init",
    .summary = "make a repository",
    .group = GROUP_BACKUP,
    .operands = "[REPO]",
    .details = "Asks for a password, unless one is supplied or --no-encrypt is given.",
    .max_operands = 1,
    .operands_are_files = true,
    .options = {init_options, other_repository_options},
    .run = run,
};
