#include "src/jobs/config/remarks.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "store/foreign.h"

#define AS_LIST "is one value, not a list: give each a line of its own"

enum {
    FEWEST_LIKELY_BYTES = 10000 /* restic and Borg count a bare rate in KiB */
};

static bool has_blank_before(const char *value, const char *marks)
{
    for (const char *at = value; (at = strpbrk(at, " \t")); at++)
        if (at[1] && strchr(marks, at[1]))
            return true;
    return false;
}

/* Within [...] and {...} of a pattern, a comma or a semicolon parts nothing. */
static bool has_separator(const char *value)
{
    unsigned depth = 0;

    for (; *value; value++) {
        if (*value == '[' || *value == '{')
            depth++;
        else if ((*value == ']' || *value == '}') && depth > 0)
            depth--;
        else if (depth == 0 && (*value == ',' || *value == ';') && strcmp(value, ",v") != 0)
            return true;
    }
    return false;
}

static bool looks_like_list(const char *value)
{
    const bool is_bracketed = value[0] == '[' && value[strlen(value) - 1] == ']';

    return has_separator(value) || has_blank_before(value, "*./~") ||
           (is_bracketed && strpbrk(value, ",\"'*/"));
}

static bool has_variable(const char *value)
{
    for (const char *at = value; (at = strchr(at, '$')); at++)
        if (isalpha((unsigned char)at[1]) || at[1] == '{' || at[1] == '(')
            return true;
    return strchr(value, '`') != NULL;
}

/* Word processors and web pages make these out of plain quotes. */
static bool has_curly_quote(const char *value)
{
    return strncmp(value, "\u201c", 3) == 0 || strncmp(value, "\u2018", 3) == 0 ||
           strncmp(value, "\u201e", 3) == 0;
}

static const char *judge_text(const struct job_key *key, const char *value)
{
    if (has_blank_before(value, "#;"))
        return "has no comment: that takes a blank on both sides of the mark";
    if (has_curly_quote(value))
        return "has typographic quotes, which are part of the value: use plain ones";
    if ((key->traits & KEY_REPEATS) && looks_like_list(value))
        return AS_LIST;
    /* Patterns are judged where they are matched. */
    if (key->offset != offsetof(struct job, excludes) && has_variable(value))
        return "is plain text: variables are expanded only in commands";
    return NULL;
}

static const char *judge_missing_path(const struct job_key *key, const char *value)
{
    const char *remark = judge_text(key, value);
    struct error ignored = {0};

    if (key->type == VALUE_LOCATION && !foreign_check_address(value, &ignored))
        return "is taken for a directory: dedupbak-remote(7) has the forms of an address";
    if (remark)
        return remark;
    if (strpbrk(value, "*?"))
        return "is plain text: wildcards are not expanded in paths";
    if (value[0] == '~' && value[1] != '/')
        return "is plain text: only ~/ stands for a home directory";
    if (!strchr("/~$.", value[0]))
        return "is relative, so it starts at the directory of this file: write ~/ or / before it";
    return NULL;
}

static const char *judge_path(const struct config *config, const struct setting *setting)
{
    struct error ignored = {0};
    struct stat info;
    char *path = NULL;
    const bool is_missing =
        job_key_resolve(setting->key, setting->value, config->directory, &path, &ignored) &&
        lstat(path, &info) != 0;

    free(path);
    return is_missing ? judge_missing_path(setting->key, setting->value) : NULL;
}

static const char *judge_variable(const char *assignment)
{
    const char *value = strchr(assignment, '=') + 1;

    if (value[0] == '"' || value[0] == '\'')
        return "keeps its quotes: leave them out";
    if (has_variable(value) || strncmp(value, "~/", 2) == 0 || strstr(value, ":~/"))
        return "is plain text: neither variables nor ~ are expanded in it";
    for (const char *at = value; (at = strchr(at, ' ')); at++)
        if (isupper((unsigned char)at[1]) && at[1 + strspn(at + 1, WORD_BYTES)] == '=')
            return AS_LIST;
    return NULL;
}

static const char *judge_number(const struct job_key *key, const char *value)
{
    char *end;
    const unsigned long long number = strtoull(value, &end, 10);

    if (*end || number == 0)
        return NULL;
    if (key->type == VALUE_DURATION && number < SECONDS_PER_HOUR)
        return "counts seconds: add a unit, such as h or d";
    if ((key->type == VALUE_SIZE || key->type == VALUE_LIMIT || key->type == VALUE_RATE) &&
        number < FEWEST_LIKELY_BYTES)
        return "counts bytes: add a unit, such as K or M";
    return NULL;
}

static const char *judge_value(const struct config *config, const struct setting *setting)
{
    const struct job_key *key = setting->key;

    if (setting->is_quoted)
        return NULL;
    if (job_key_takes_path(key, setting->value))
        return judge_path(config, setting);
    if (key->type == VALUE_VARIABLE)
        return judge_variable(setting->value);
    if (job_key_form(key) == FORM_TEXT)
        return judge_text(key, setting->value);
    return judge_number(key, setting->value);
}

void config_remark(const struct config *config, const struct job *job,
                   const struct observer *observer)
{
    const struct section *section = config_text_find(&config->text, job ? job->name : "");
    const int shown = (int)config_real_length(config->path);

    for (size_t i = 0; i < section->count; i++) {
        const struct setting *setting = &section->settings[i];
        const char *key = job_key_name(setting->key);
        const char *remark = judge_value(config, setting);
        if (remark)
            observer_notice(observer, NOTICE_WARNING,
                            "%.*s: line %zu: %s = %s %s; if it is meant as it stands, put it in "
                            "double quotes",
                            shown, config->path, setting->line, key, setting->value, remark);
        else if (job && !job->copy.location && (setting->key->traits & KEY_NEEDS_COPY))
            observer_notice(observer, NOTICE_WARNING,
                            "%.*s: line %zu: %s has no effect without copy-to", shown, config->path,
                            setting->line, key);
    }
}
