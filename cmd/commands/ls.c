#include <endian.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/sorter.h"
#include "base/units.h"
#include "cmd/output/console.h"
#include "cmd/paths/wanted.h"
#include "cmd/views/entry_view.h"
#include "src/snapshot/tree.h"

#define SORTING_MEMORY (64 * MIB)

static const struct command_option ls_options[] = {
    {FLAG("long", "show modes, owners, sizes and times"), .letter = 'l'},
    {FLAG("bytes", "with -l, show sizes in bytes")},
    {FLAG("recursive", "list all that lies below (the default)"), .letter = 'R'},
    {OPTION("depth", OPTION_COUNT, "N", "go only N levels down; 1 lists one directory"),
     .letter = 'd'},
    {OPTION("sort", OPTION_TEXT, "KEY", "name (the default), or size for the largest first"),
     .choices = "name size"},
    {0},
};

struct lister {
    struct invocation *call;
    bool is_long;
    bool shows_bytes;
    uint64_t max_depth;
    uint64_t depth;
    int owner_width;        /* the widest so far, since the listing is a stream */
    struct sorter *by_size; /* NULL to list in the order of the walk */
    struct buffer held;
    struct owned_entry decoded;
};

struct mode_text {
    char text[12];
};

static struct mode_text mode_text(const struct entry *entry)
{
    struct mode_text out = {"?rwxrwxrwx "};

    out.text[0] = "?-dlcbps"[entry->type];
    for (unsigned bit = 0; bit < 9; bit++)
        if (!(entry->mode & (S_IRUSR >> bit)))
            out.text[1 + bit] = '-';
    for (unsigned triple = 0; triple < 3; triple++) {
        char *execute = &out.text[3 + 3 * triple];
        if (entry->mode & (S_ISUID >> triple))
            *execute = (*execute == 'x' ? "sst" : "SST")[triple];
    }
    if (entry->xattrs.length > 0)
        out.text[10] = '+';
    return out;
}

static struct unit_text size_column(const struct lister *lister, const struct entry *entry)
{
    struct unit_text out = size_text(entry_size(entry));

    if (entry->type == ENTRY_CHARACTER_DEVICE || entry->type == ENTRY_BLOCK_DEVICE)
        snprintf(out.text, sizeof out.text, "%u, %u", entry->device_major, entry->device_minor);
    else if (lister->shows_bytes)
        snprintf(out.text, sizeof out.text, "%" PRIu64, entry_size(entry));
    return out;
}

static void print_details(struct lister *lister, const struct entry *entry)
{
    char uid[12];
    char gid[12];
    char owner[80];

    snprintf(uid, sizeof uid, "%u", entry->uid);
    snprintf(gid, sizeof gid, "%u", entry->gid);
    const int width = snprintf(owner, sizeof owner, "%.32s:%.32s", entry->user ? entry->user : uid,
                               entry->group ? entry->group : gid);
    lister->owner_width = MAX(lister->owner_width, width);
    print_part(STYLE_PLAIN, "%s %-*s %*s  %s  ", mode_text(entry).text, lister->owner_width, owner,
               lister->shows_bytes ? 12 : 9, size_column(lister, entry).text,
               time_text_local(entry->mtime.seconds).text);
}

static void print_entry(struct lister *lister, const char *path, const struct entry *entry)
{
    const enum style style = entry->type == ENTRY_DIRECTORY ? STYLE_BLUE
                             : entry->type == ENTRY_SYMLINK ? STYLE_CYAN
                                                            : STYLE_PLAIN;

    if (lister->is_long)
        print_details(lister, entry);
    print_part(style, "%s%s", *path ? path : ".", entry_suffix(entry));
    if (lister->is_long && entry->type == ENTRY_SYMLINK)
        print_part(STYLE_PLAIN, " -> %s", entry->target);
    if (lister->is_long && (entry->marks & ENTRY_MARK_CHANGED))
        print_part(STYLE_YELLOW, "  (changed while it was read)");
    print_end();
}

static void show_entry(struct lister *lister, const char *path, const struct entry *entry)
{
    struct json *json = lister->call->json;

    if (!json) {
        print_entry(lister, path, entry);
        return;
    }
    json_object(json, NULL);
    json_string(json, "path", *path ? path : ".");
    entry_write_json(json, entry);
    json_end(json);
}

static bool hold_entry(struct lister *lister, const char *path, const struct entry *entry,
                       struct error *err)
{
    const uint64_t key = htobe64(~entry_size(entry));

    buffer_reset(&lister->held);
    buffer_put(&lister->held, path, strlen(path) + 1);
    entry_encode(entry, &lister->held);
    const struct sorter_record record = {{(const uint8_t *)&key, sizeof key},
                                         buffer_span(&lister->held)};
    return buffer_ok(&lister->held, err) && sorter_add(lister->by_size, &record, err);
}

static bool show_held(void *context, const struct sorter_record *record, struct error *err)
{
    struct lister *lister = context;
    const char *path = (const char *)record->value.data;
    const size_t path_size = strlen(path) + 1;
    const struct span encoded = {record->value.data + path_size, record->value.length - path_size};

    if (!entry_decode(encoded, &lister->decoded, err))
        return false;
    show_entry(lister, path, &lister->decoded.entry);
    return console_output_ok(err) && observer_continue(lister->call->observer, err);
}

static bool enter(void *context, const char *path, const struct entry *entry, bool *skip,
                  struct error *err)
{
    struct lister *lister = context;

    *skip = entry->type != ENTRY_DIRECTORY || lister->depth == lister->max_depth;
    const bool is_listed = lister->depth > 0 || *skip;
    if (is_listed && !lister->by_size)
        show_entry(lister, path, entry);
    else if (is_listed && !hold_entry(lister, path, entry, err))
        return false;
    lister->depth += !*skip;
    return console_output_ok(err) && observer_continue(lister->call->observer, err);
}

static bool leave(void *context, const char *path, const struct entry *entry, struct error *err)
{
    struct lister *lister = context;

    (void)path, (void)entry, (void)err;
    lister->depth--;
    return true;
}

static bool damaged(void *context, const char *path, const struct error *cause, struct error *err)
{
    struct lister *lister = context;

    (void)err;
    observer_notice(lister->call->observer, NOTICE_WARNING, "cannot list all of '%s': %s",
                    *path ? path : ".", cause->message);
    lister->call->status = STATUS_DAMAGED;
    return true;
}

static bool sorts_by(const struct options *options, const char *key)
{
    return strcmp(option_given(options, "sort") ? option_text(options, "sort") : "name", key) == 0;
}

static bool list(struct session *session, const char *path, const struct entry *top,
                 struct error *err)
{
    const struct options *options = &session->call->options;
    struct lister lister = {
        .call = session->call,
        .is_long = option_given(options, "long"),
        .shows_bytes = option_given(options, "bytes"),
        .max_depth = option_number(options, "depth", UINT64_MAX),
    };
    const struct tree_visitor visitor = {enter, leave, damaged, &lister};

    if (session->call->json)
        json_array(session->call->json, NULL);
    const bool ok =
        (sorts_by(options, "name") || sorter_new(SORTING_MEMORY, &lister.by_size, err)) &&
        tree_walk(session->reader, top, path, &visitor, err) &&
        (!lister.by_size || sorter_visit(lister.by_size, show_held, &lister, err));
    sorter_free(lister.by_size);
    buffer_free(&lister.held);
    owned_entry_free(&lister.decoded);
    return ok;
}

static bool run(struct invocation *call, struct error *err)
{
    struct session session = {0};
    struct wanted wanted = {0};

    if (!sorts_by(&call->options, "name") && !sorts_by(&call->options, "size"))
        return fail(err, ERROR_USAGE, "cannot sort by '%s': choose name or size",
                    option_text(&call->options, "sort"));
    const bool ok = options_exclude(&call->options, "recursive", "depth", err) &&
                    session_browse(&session, call, err) &&
                    wanted_find_one(&session, &wanted, err) &&
                    list(&session, wanted.path, &wanted.saved.entry, err);

    wanted_free(&wanted);
    session_close(&session);
    return ok;
}

const struct command ls_command = {
    .name = "ls",
    .summary = "list the files in a snapshot",
    .group = GROUP_BROWSE,
    .operands = "SNAPSHOT [PATH]",
    .details = SNAPSHOT_OPERAND_HELP "\n" PATHS_OPERAND_HELP,
    .min_operands = 1,
    .max_operands = 2,
    .options = {ls_options, filter_options},
    .run = run,
};
