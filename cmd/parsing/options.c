#include "cmd/parsing/options.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "base/home.h"
#include "base/units.h"

const struct command_option global_options[] = {
    {OPTION("repo", OPTION_PATH, "REPO",
            "a directory, sftp://HOST/PATH, s3://BUCKET/PREFIX or rclone:REMOTE:PATH"),
     .letter = 'r'},
    {OPTION("password-file", OPTION_PATH, "FILE", "read the password from FILE")},
    {OPTION("password-command", OPTION_TEXT, "COMMAND", "take the password that COMMAND prints"),
     .is_rare = true},
    {FLAG("json", "print the result as one JSON document")},
    {FLAG("json-progress", "report progress and messages as lines of JSON on standard error"),
     .is_rare = true},
    {FLAG("quiet", "print no progress and no summary"), .letter = 'q'},
    {FLAG("verbose", "print more"), .letter = 'v'},
    {OPTION("threads", OPTION_COUNT, "N", "work on N threads (default: one a core)"),
     .is_rare = true},
    {OPTION("wait", OPTION_DURATION, "DURATION", "wait this long for a lock (default: 30min)"),
     .is_rare = true},
    {OPTION("limit-upload", OPTION_RATE, "SIZE", "send at most SIZE a second, such as 2M"),
     .is_rare = true},
    {OPTION("limit-download", OPTION_RATE, "SIZE", "receive at most SIZE a second"),
     .is_rare = true},
    {FLAG("help", "show help"), .letter = 'h'},
    {FLAG("version", "show the version and what is built in"), .is_rare = true},
    {0},
};

const struct command_option filter_options[] = {
    {OPTION("host", OPTION_TEXT, "NAME", "only snapshots of this host")},
    {OPTION("tag", OPTION_TEXT, "TAG", "only snapshots with this tag"), .repeats = true},
    {OPTION("source", OPTION_PATH, "PATH", "only snapshots of this source"), .repeats = true},
    {0},
};

const struct command_option other_repository_options[] = {
    {OPTION("other-password-file", OPTION_PATH, "FILE",
            "read the other repository's password from FILE"),
     .is_rare = true},
    {0},
};

static struct option_value *find_value(const struct options *options, const char *name)
{
    for (size_t i = 0; i < options->count; i++)
        if (strcmp(options->values[i].option->name, name) == 0)
            return &options->values[i];
    return NULL;
}

static struct option_value *value_of(const struct options *options, const char *name)
{
    struct option_value *value = find_value(options, name);

    assert(value);
    return value;
}

const struct option_value *options_find(const struct options *options, const char *name)
{
    return find_value(options, name);
}

bool options_declare(struct options *options, const struct command_option *table, struct error *err)
{
    for (; table->name; table++) {
        assert(!find_value(options, table->name));
        if (!array_reserve(&options->values, &options->capacity, options->count + 1,
                           sizeof *options->values, err))
            return false;
        options->values[options->count++] = (struct option_value){.option = table};
    }
    return true;
}

static bool convert(struct option_value *value, const char *text, struct error *err)
{
    struct time_range range;

    switch (value->option->type) {
    case OPTION_FLAG:
    case OPTION_TEXT:
        break;
    case OPTION_PATH:
        /* An unset shell variable must not select a default. */
        return *text || fail(err, ERROR_USAGE, "the value is empty");
    case OPTION_COUNT:
        return count_parse(text, &value->number, err);
    case OPTION_SIZE:
        return size_parse(text, &value->number, err);
    case OPTION_RATE:
        return rate_parse(text, &value->number, err);
    case OPTION_AGE:
        return age_parse(text, &value->number, err);
    case OPTION_DURATION:
        return duration_parse(text, &value->number, err);
    case OPTION_PERCENT:
        return percent_parse(text, &value->percent, err);
    case OPTION_TIME:
        if (!time_parse(text, &range, err))
            return false;
        value->time = range.first;
        break;
    }
    return true;
}

static bool add_use(struct options *options, struct option_value *value, const char *text,
                    struct error *err)
{
    const char *name = value->option->name;
    struct error cause = {0};

    if (!value->option->repeats && value->texts.count > 0) {
        return strcmp(value->texts.items[0], text) == 0 ||
               fail(err, ERROR_USAGE, "--%s is given twice, as '%s' and as '%s': keep one", name,
                    value->texts.items[0], text);
    }
    if (!convert(value, text, &cause))
        return fail(err, cause.code, "--%s: %s", name, cause.message);
    if (!array_reserve(&options->uses, &options->use_capacity, options->use_count + 1,
                       sizeof *options->uses, err))
        return false;
    if (!strings_add(&value->texts, text, err))
        return false;
    options->uses[options->use_count++] = (struct option_use){
        .option = value->option,
        .text = text == value->option->implied ? text : value->texts.items[value->texts.count - 1],
    };
    return true;
}

/* A shell leaves the tilde in "--to=~/x" alone, and a directory named "~" is a trap for rm. */
bool options_set(struct options *options, const char *name, const char *text, struct error *err)
{
    struct option_value *value = value_of(options, name);
    char *expanded = NULL;

    if (value->option->type != OPTION_PATH || *text != '~')
        return add_use(options, value, text, err);
    const bool ok = home_expand(text, &expanded, err) && add_use(options, value, expanded, err);
    free(expanded);
    return ok;
}

void options_free(struct options *options)
{
    for (size_t i = 0; i < options->count; i++)
        strings_free(&options->values[i].texts);
    free(options->values);
    free(options->uses);
    *options = (struct options){0};
}

const struct strings *option_list(const struct options *options, const char *name)
{
    return &value_of(options, name)->texts;
}

bool option_given(const struct options *options, const char *name)
{
    return option_list(options, name)->count > 0;
}

const char *option_text(const struct options *options, const char *name)
{
    const struct strings *texts = option_list(options, name);

    return texts->count > 0 ? texts->items[texts->count - 1] : NULL;
}

uint64_t option_number(const struct options *options, const char *name, uint64_t fallback)
{
    return option_given(options, name) ? value_of(options, name)->number : fallback;
}

double option_percent(const struct options *options, const char *name, double fallback)
{
    return option_given(options, name) ? value_of(options, name)->percent : fallback;
}

const struct timestamp *option_time(const struct options *options, const char *name)
{
    return option_given(options, name) ? &value_of(options, name)->time : NULL;
}

bool options_exclude(const struct options *options, const char *one, const char *other,
                     struct error *err)
{
    if (option_given(options, one) && option_given(options, other))
        return fail(err, ERROR_USAGE, "--%s and --%s do not go together: keep one", one, other);
    return true;
}
