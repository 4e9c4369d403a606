#include "cmd/parsing/dispatch.h"

#include <string.h>

#include "base/suggest.h"

#define COMMAND(name) extern const struct command name##_command;
#include "commands.inc"
#undef COMMAND

static const struct command *const commands[] = {
#define COMMAND(name) &name##_command,
#include "commands.inc"
#undef COMMAND
    NULL,
};

const struct command program = {
    .name = "dedupbak",
    .summary = "deduplicating, compressed and encrypted backups",
    .options = {global_options},
    .subcommands = commands,
};

/* What other tools call the same thing. These are suggested, never run. */
static const char *translate(const struct command *parent, const char *name)
{
    static const struct {
        bool is_subcommand;
        const char *theirs;
        const char *ours;
    } words[] = {
        {false, "compact", "prune"},  {false, "create", "backup"}, {false, "cron", "schedule"},
        {false, "delete", "forget"},  {false, "dump", "cat"},      {false, "extract", "restore"},
        {false, "gc", "prune"},       {false, "info", "stats"},    {false, "list", "snapshots"},
        {false, "log", "snapshots"},  {false, "passwd", "key"},    {false, "remove", "forget"},
        {false, "rm", "forget"},      {false, "save", "backup"},   {false, "search", "find"},
        {false, "verify", "check"},   {true, "delete", "remove"},  {true, "ls", "list"},
        {true, "password", "passwd"}, {true, "rm", "remove"},
    };

    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (words[i].is_subcommand == (parent != NULL) && strcmp(words[i].theirs, name) == 0)
            return words[i].ours;
    return name;
}

bool command_find(const struct command *parent, const char *name, const struct command **out,
                  struct error *err)
{
    struct suggestion suggestion = {.typed = translate(parent, name)};

    for (const struct command *const *each = parent ? parent->subcommands : commands; *each;
         each++) {
        if (strcmp((*each)->name, name) == 0) {
            *out = *each;
            return true;
        }
        suggestion_offer(&suggestion, (*each)->name);
    }
    if (suggestion.best)
        return fail(err, ERROR_USAGE, "unknown command '%s'; did you mean '%s'?", name,
                    suggestion.best);
    if (!parent && strcmp(name, "version") == 0)
        return fail(err, ERROR_USAGE, "unknown command 'version'; did you mean '--version'?");
    return fail(err, ERROR_USAGE, "unknown command '%s'; see '%s --help'", name,
                command_title(NULL, parent).text);
}

struct command_title command_title(const struct command *parent, const struct command *command)
{
    struct command_title title;

    snprintf(title.text, sizeof title.text, "dedupbak%s%s%s%s", parent ? " " : "",
             parent ? parent->name : "", command ? " " : "", command ? command->name : "");
    return title;
}
