#include "cmd/parsing/parse.h"

#include <stdlib.h>
#include <string.h>

#include "base/buffer.h"
#include "base/suggest.h"
#include "cmd/parsing/dispatch.h"

struct parser {
    struct invocation *call;
    char **next;
    char **end;
    size_t uses_before_word; /* of options, when the last word was begun */
};

static struct command_title title_of(const struct invocation *call)
{
    return command_title(call->parent, call->command);
}

static bool awaits_command(const struct invocation *call)
{
    return !call->command || call->command->subcommands;
}

/* What other tools call the same thing, if this command has it. Suggested, never taken. */
static const char *translate(const struct options *options, const char *name)
{
    static const struct {
        const char *theirs;
        const char *ours;
    } words[] = {
        {"V", "version"},
        {"dest", "to"},
        {"destination", "to"},
        {"exclude-file", "exclude-from"},
        {"files-from-raw", "files-from"},
        {"force", "overwrite"},
        {"hostname", "host"},
        {"ignore", "exclude"},
        {"insecure-no-password", "no-encrypt"},
        {"keep-first", "keep-oldest"},
        {"lock-wait", "wait"},
        {"no-password", "no-encrypt"},
        {"output", "to"},
        {"path", "source"},
        {"repository", "repo"},
        {"retry-lock", "wait"},
        {"stdin-from-command", "command"},
        {"target", "to"},
        {"timestamp", "time"},
        {"upload-ratelimit", "limit-upload"},
        {"verify-data", "read-data"},
    };

    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (strcmp(words[i].theirs, name) == 0 && options_find(options, words[i].ours))
            return words[i].ours;
    return name;
}

static bool are_opposites(const char *one, const char *other)
{
    return (strncmp(one, "no-", 3) == 0 && strcmp(one + 3, other) == 0) ||
           (strncmp(other, "no-", 3) == 0 && strcmp(other + 3, one) == 0);
}

static bool refuse_option(const struct invocation *call, const char *word, const char *name,
                          struct error *err)
{
    struct suggestion suggestion = {.typed = translate(&call->options, name)};

    for (size_t i = 0; i < call->options.count; i++)
        if (!are_opposites(name, call->options.values[i].option->name))
            suggestion_offer(&suggestion, call->options.values[i].option->name);
    if (suggestion.best && strlen(suggestion.typed) > 1)
        return fail(err, ERROR_USAGE, "unknown option '%s'; did you mean '--%s'?", word,
                    suggestion.best);
    if (awaits_command(call))
        return fail(err, ERROR_USAGE,
                    "unknown option '%s'; a command's own options go after its name; see '%s "
                    "--help'",
                    word, title_of(call).text);
    return fail(err, ERROR_USAGE, "unknown option '%s'; see '%s --help'", word,
                title_of(call).text);
}

/* `attached` is the value that came in the same word, or NULL. */
static bool take_option(struct parser *parser, const struct command_option *option,
                        const char *attached, struct error *err)
{
    const char *text = attached ? attached : option->implied;

    if (option->type == OPTION_FLAG) {
        if (attached)
            return fail(err, ERROR_USAGE, "--%s takes no value", option->name);
        text = "";
    } else if (!text) {
        if (parser->next == parser->end)
            return fail(err, ERROR_USAGE, "--%s needs a value: --%s %s", option->name, option->name,
                        option->value_name);
        text = *parser->next++;
        /* As when a variable is unset: "--keep-tag $TAG --dry-run" must not forget for real. */
        if (strncmp(text, "--", 2) == 0 && options_find(&parser->call->options, text + 2))
            return fail(err, ERROR_USAGE, "--%s needs a value; if that is %s, write --%s=%s",
                        option->name, text, option->name, text);
    }
    return options_set(&parser->call->options, option->name, text, err);
}

/* Never by a prefix, which a later option could make ambiguous. */
static bool take_long(struct parser *parser, const char *word, struct error *err)
{
    const char *equals = strchr(word, '=');
    char spelling[128];

    /* The value stays out of messages: it might be a password. */
    snprintf(spelling, sizeof spelling, "%.*s", (int)MIN(strcspn(word, "="), sizeof spelling - 1),
             word);
    const struct option_value *value = options_find(&parser->call->options, spelling + 2);
    if (!value)
        return refuse_option(parser->call, spelling, spelling + 2, err);
    return take_option(parser, value->option, equals ? equals + 1 : NULL, err);
}

static const struct command_option *find_letter(const struct options *options, char letter)
{
    for (size_t i = 0; i < options->count; i++)
        if (options->values[i].option->letter == letter)
            return options->values[i].option;
    return NULL;
}

static bool take_letters(struct parser *parser, const char *word, struct error *err)
{
    const struct options *options = &parser->call->options;

    /* "-repo x" would otherwise quietly mean "-r epo". */
    if (options_find(options, word + 1))
        return fail(err, ERROR_USAGE, "unknown option '%s'; did you mean '-%s'?", word, word);
    for (const char *letter = word + 1; *letter; letter++) {
        const struct command_option *option = find_letter(options, *letter);
        if (!option)
            return refuse_option(parser->call, word, word + 1, err);
        if (option->type != OPTION_FLAG)
            return take_option(parser, option, letter[1] ? letter + 1 + (letter[1] == '=') : NULL,
                               err);
        if (!take_option(parser, option, NULL, err))
            return false;
    }
    return true;
}

static bool take_command(struct invocation *call, const char *word, struct error *err)
{
    const struct command *command;

    if (!command_find(call->command, word, &command, err))
        return false;
    call->parent = call->command;
    call->command = command;
    for (size_t i = 0; i < COMMAND_MAX_TABLES && command->options[i]; i++)
        if (!options_declare(&call->options, command->options[i], err))
            return false;
    return true;
}

static bool take_word(struct parser *parser, struct error *err)
{
    struct invocation *call = parser->call;
    struct options *options = &call->options;
    const bool follows_option = options->use_count > parser->uses_before_word;
    char *word = *parser->next++;

    parser->uses_before_word = options->use_count;
    if (!call->has_dashes && word[0] == '-' && word[1]) {
        if (word[1] != '-')
            return take_letters(parser, word, err);
        if (word[2])
            return take_long(parser, word, err);
        call->has_dashes = true;
        return true;
    }
    if (awaits_command(call))
        return take_command(call, word, err);
    if (follows_option)
        options->uses[options->use_count - 1].next_operand = word;
    call->operands[call->operand_count++] = word;
    call->operands_before_dashes += !call->has_dashes;
    return true;
}

bool parse_command_line(char **words, size_t count, struct invocation *call, struct error *err)
{
    struct parser parser = {.call = call, .next = words, .end = words + count};
    bool ok = true;

    call->operands = calloc(count + 1, sizeof *call->operands);
    if (!call->operands)
        return fail_memory(err);
    if (!options_declare(&call->options, global_options, err))
        return false;
    while (parser.next < parser.end)
        ok &= take_word(&parser, err);
    return ok && options_exclude(&call->options, "password-file", "password-command", err);
}

static bool refuse_bare_parent(const struct invocation *call, struct error *err)
{
    struct buffer names = {0};

    for (const struct command *const *each = call->command->subcommands; *each; each++)
        buffer_printf(&names, "%s%s",
                      names.length == 0 ? ""
                      : each[1]         ? ", "
                                        : " or ",
                      (*each)->name);
    const char *text = buffer_text(&names);
    if (buffer_ok(&names, err))
        error_set(err, ERROR_USAGE, "'%s' needs one of %s", title_of(call).text, text);
    buffer_free(&names);
    return false;
}

/* One whose value is optional, and so counts only after an equals sign, and which came without. */
static const struct command_option *find_bare_option(const struct options *options)
{
    for (size_t i = 0; i < options->use_count; i++)
        if (options->uses[i].text == options->uses[i].option->implied)
            return options->uses[i].option;
    return NULL;
}

bool parse_check_operands(const struct invocation *call, struct error *err)
{
    const struct command *command = call->command;

    if (!command)
        return fail(err, ERROR_USAGE, "no command was given; see 'dedupbak --help'");
    if (command->subcommands)
        return refuse_bare_parent(call, err);
    const char *form = command->operands ? command->operands : "[OPTION...]";
    const int form_length = (int)strcspn(form, "\n");
    if (call->operand_count < command->min_operands)
        return fail(err, ERROR_USAGE, "an operand is missing; usage: %s %.*s%s",
                    title_of(call).text, form_length, form,
                    call->operand_count == 0 && strstr(form, "SNAPSHOT") == form
                        ? " ('latest' is the newest snapshot)"
                        : "");
    if (call->operand_count <= command->max_operands)
        return true;
    const char *extra = call->operands[command->max_operands];
    const struct command_option *option = find_bare_option(&call->options);
    if (option)
        return fail(err, ERROR_USAGE, "unexpected operand '%s'; did you mean '--%s=%s'?", extra,
                    option->name, extra);
    return fail(err, ERROR_USAGE, "unexpected operand '%s'; usage: %s %.*s", extra,
                title_of(call).text, form_length, form);
}
