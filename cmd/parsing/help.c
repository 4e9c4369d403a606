#include "cmd/parsing/help.h"

#include <string.h>

#include "cmd/output/console.h"
#include "cmd/parsing/dispatch.h"
#include "store/store.h"

enum {
    LINE_WIDTH = 80,
    OPTION_COLUMN = 32,
    COMMAND_COLUMN = 14,
};

static void print_heading(const char *text)
{
    print_end();
    print_part(STYLE_BOLD, "%s:", text);
    print_end();
}

/* The length of the words at the start of `text` that fit in `room`, but at least one word. */
static size_t fit_words(const char *text, size_t room)
{
    if (strlen(text) <= room)
        return strlen(text);
    const char *space = memrchr(text, ' ', room + 1);
    return space ? (size_t)(space - text) : strcspn(text, " ");
}

static void print_row(const char *term, size_t column, const char *text)
{
    size_t used = 2 + strlen(term);

    print_part(STYLE_CYAN, "  %s", term);
    if (used + 2 > column) {
        print_end();
        used = 0;
    }
    do {
        const size_t length = fit_words(text, LINE_WIDTH - column);
        print_line("%*s%.*s", (int)(column - used), "", (int)length, text);
        text += length + strspn(text + length, " ");
        used = 0;
    } while (*text);
}

static void print_option(const struct command_option *option)
{
    const char letter[] = {'-', option->letter, ',', '\0'};
    const char *before = option->implied ? "[=" : option->value_name ? " " : "";
    char term[LINE_WIDTH];

    snprintf(term, sizeof term, "%3s --%s%s%s%s", option->letter ? letter : "", option->name,
             before, option->value_name ? option->value_name : "", option->implied ? "]" : "");
    print_row(term, OPTION_COLUMN, option->help);
}

/* Prints the rare options of a command, or its others, under a heading if there are any. */
static void print_options(const char *heading, const struct command *command, bool rare)
{
    for (size_t i = 0; i < COMMAND_MAX_TABLES && command->options[i]; i++) {
        for (const struct command_option *option = command->options[i]; option->name; option++) {
            if (option->is_rare != rare)
                continue;
            if (heading)
                print_heading(heading);
            heading = NULL;
            print_option(option);
        }
    }
}

static void print_all_options(const struct command *command)
{
    if (command)
        print_options("Options", command, false);
    print_options("Options of every command", &program, false);
    print_heading("Less often needed");
    if (command)
        print_options(NULL, command, true);
    print_options(NULL, &program, true);
}

static void print_overview(void)
{
    static const char *const headings[COMMAND_GROUPS] = {
        [GROUP_BACKUP] = "Back up and restore",     [GROUP_BROWSE] = "See what is there",
        [GROUP_TRANSFER] = "Move data in and out",  [GROUP_SCHEDULE] = "Run unattended",
        [GROUP_UPKEEP] = "Look after a repository", [GROUP_OTHER] = "Other",
    };

    print_line("dedupbak: %s", program.summary);
    print_end();
    print_line("Usage: dedupbak COMMAND [OPTION...] [OPERAND...]");
    print_line("To begin: 'dedupbak backup DIR', and later 'dedupbak restore latest'.");
    for (enum command_group group = 0; group < COMMAND_GROUPS; group++) {
        print_heading(headings[group]);
        for (const struct command *const *each = program.subcommands; *each; each++)
            if ((*each)->group == group)
                print_row((*each)->name, COMMAND_COLUMN, (*each)->summary);
    }
    print_all_options(NULL);
    print_end();
    print_line("For more: 'dedupbak COMMAND --help' and 'man dedupbak'.");
}

static void print_lines(const char *first_prefix, const char *prefix, const char *text)
{
    do {
        const size_t length = strcspn(text, "\n");
        print_line("%s%s%.*s", first_prefix, *first_prefix && length ? " " : "", (int)length, text);
        text += length + (text[length] == '\n');
        first_prefix = prefix;
    } while (*text);
}

static void print_usage(const struct command *parent, const struct command *command)
{
    const char *form = command->subcommands ? "COMMAND" : command->operands;
    char first[LINE_WIDTH + 16];
    char later[LINE_WIDTH + 16];

    snprintf(first, sizeof first, "Usage: %s [OPTION...]", command_title(parent, command).text);
    snprintf(later, sizeof later, "   or: %s [OPTION...]", command_title(parent, command).text);
    print_lines(first, later, form ? form : "");
}

static void print_command(const struct command *parent, const struct command *command)
{
    print_line("%s%s%s: %s", parent ? parent->name : "", parent ? " " : "", command->name,
               command->summary);
    print_end();
    print_usage(parent, command);
    if (command->details) {
        print_end();
        print_lines("", "", command->details);
    }
    if (command->subcommands) {
        print_heading("Commands");
        for (const struct command *const *each = command->subcommands; *each; each++)
            print_row((*each)->name, COMMAND_COLUMN, (*each)->summary);
    }
    print_all_options(command);
    print_end();
    print_line("For more: 'man dedupbak-%s'.", (parent ? parent : command)->name);
}

static void describe(struct json *json, const struct command *command)
{
    json_object(json, NULL);
    json_string(json, "name", command->name);
    json_string(json, "summary", command->summary);
    json_string(json, "operands", command->operands);
    json_array(json, "options");
    for (size_t i = 0; i < COMMAND_MAX_TABLES && command->options[i]; i++) {
        for (const struct command_option *option = command->options[i]; option->name; option++) {
            json_object(json, NULL);
            json_string(json, "name", option->name);
            json_string(json, "letter", option->letter ? (char[]){option->letter, '\0'} : NULL);
            json_string(json, "value", option->value_name);
            json_string(json, "help", option->help);
            json_end(json);
        }
    }
    json_end(json);
    json_array(json, "commands");
    for (const struct command *const *each = command->subcommands; each && *each; each++)
        describe(json, *each);
    json_end(json);
    json_end(json);
}

void help_print(const struct command *parent, const struct command *command, struct json *json)
{
    if (json)
        describe(json, command ? command : &program);
    else if (command)
        print_command(parent, command);
    else
        print_overview();
}

void help_print_version(struct json *json)
{
    static const struct {
        const char *name;
        const char *means;
        bool is_built_in;
    } features[] = {
        {"sftp", "the system's ssh", true},
        {"s3", "libcurl", WITH_CURL},
        {"mount", "libfuse3", WITH_FUSE},
        {"browse", "ncursesw", WITH_NCURSES},
        {"multi-buffer-sha1", "intel-ipsec-mb", WITH_IPSEC_MB},
        {"vector-scrypt", "libsodium", WITH_SODIUM},
    };

    if (json) {
        json_object(json, NULL);
        json_string(json, "version", DEDUPBAK_VERSION);
        json_number(json, "format", STORE_NEWEST_FORMAT);
        json_object(json, "features");
        for (size_t i = 0; i < COUNT_OF(features); i++)
            json_bool(json, features[i].name, features[i].is_built_in);
        return;
    }
    print_line("dedupbak %s", DEDUPBAK_VERSION);
    print_line("repository format: %d", STORE_NEWEST_FORMAT);
    for (size_t i = 0; i < COUNT_OF(features); i++)
        print_line("%s: %s (%s)", features[i].name, features[i].is_built_in ? "yes" : "no",
                   features[i].means);
}
