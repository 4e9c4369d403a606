#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/secret.h"
#include "cmd/output/table.h"
#include "cmd/session/password.h"
#include "cmd/session/session.h"
#include "store/keys.h"

static const struct command_option new_password_options[] = {
    {OPTION("new-password-file", OPTION_PATH, "FILE", "read the new password from FILE")},
    {OPTION("new-password-command", OPTION_TEXT, "COMMAND",
            "take the new password that COMMAND prints")},
    {0},
};

struct keys {
    struct key_info *items;
    size_t count;
};

static void write_keys(struct json *json, const struct keys *keys)
{
    json_array(json, NULL);
    for (size_t i = 0; i < keys->count; i++) {
        const struct key_info *key = &keys->items[i];
        json_object(json, NULL);
        json_id(json, "id", &key->name);
        json_time(json, "created", (struct timestamp){key->created, 0});
        json_bool(json, "has_password", key->has_password);
        json_bool(json, "current", key->is_current);
        json_end(json);
    }
    json_end(json);
}

static bool show_keys(struct session *session, const struct keys *keys, struct error *err)
{
    static const char *const titles[] = {"ID", "Created", "Protection", "Note"};
    struct table table = {.layout = "llll"};

    if (session->call->json) {
        write_keys(session->call->json, keys);
        return true;
    }
    if (!session->call->is_quiet)
        table_heading(&table, titles);
    for (size_t i = 0; i < keys->count; i++) {
        const struct key_info *key = &keys->items[i];
        table_styled_cell(&table, STYLE_CYAN, "%s", object_name_short(&key->name).text);
        table_cell(&table, "%s", time_text_local(key->created).text);
        if (key->is_unknown)
            table_cell(&table, "password (unknown method)");
        else if (key->has_password)
            table_cell(&table, "password (scrypt N=2^%u r=%u p=%u)", key->cost.log2_n, key->cost.r,
                       key->cost.p);
        else
            table_styled_cell(&table, STYLE_YELLOW, "none");
        table_cell(&table, "%s", key->is_current ? "in use" : "");
    }
    return table_print(&table, err);
}

static void report(const struct invocation *call, const char *verb, const struct object_name *name)
{
    if (call->json) {
        json_object(call->json, NULL);
        json_id(call->json, "id", name);
        json_end(call->json);
    } else if (!call->is_quiet) {
        print_line("%s %s", verb, object_name_short(name).text);
    }
}

static bool remove_key(struct session *session, const struct keys *keys, struct error *err)
{
    const char *prefix = session->call->operands[0];
    const struct object_name *found = NULL;

    for (size_t i = 0; *prefix && i < keys->count; i++) {
        if (strncasecmp(object_name_text(&keys->items[i].name).text, prefix, strlen(prefix)) != 0)
            continue;
        if (found)
            return fail(err, ERROR_USAGE, "several keys begin with %s; give more digits", prefix);
        found = &keys->items[i].name;
    }
    if (!found)
        return fail(err, ERROR_ABSENT, "there is no key '%s'; see 'dedupbak key list'", prefix);
    if (!store_key_remove(session->store, found, err))
        return false;
    report(session->call, "Removed key", found);
    return true;
}

static bool with_keys(struct invocation *call,
                      bool (*work)(struct session *, const struct keys *, struct error *),
                      struct error *err)
{
    struct session session = {0};
    struct keys keys = {0};
    const bool ok = session_open(&session, call, NULL, err) && session_unlock(&session, err) &&
                    store_keys_list(session.store, &keys.items, &keys.count, err) &&
                    work(&session, &keys, err);

    free(keys.items);
    session_close(&session);
    return ok;
}

static bool run_list(struct invocation *call, struct error *err)
{
    return with_keys(call, show_keys, err);
}

static bool run_remove(struct invocation *call, struct error *err)
{
    return with_keys(call, remove_key, err);
}

static bool obtain_new_password(const struct invocation *call, char **out, struct error *err)
{
    const char *file = option_text(&call->options, "new-password-file");
    const char *command = option_text(&call->options, "new-password-command");

    if (file)
        return secret_from_file(file, out, err);
    if (command)
        return secret_from_command(command, out, err);
    if (password_can_ask())
        return password_ask_new(call->observer, out, err);
    return fail(err, ERROR_PASSWORD,
                "there is no terminal to ask for the new password on: give --new-password-file or "
                "--new-password-command");
}

static bool set_password(struct invocation *call, bool replaces, struct error *err)
{
    struct session session = {0};
    struct object_name name;
    char *password = NULL;
    bool ok = options_exclude(&call->options, "new-password-file", "new-password-command", err) &&
              session_open(&session, call, NULL, err) && session_unlock(&session, err) &&
              obtain_new_password(call, &password, err);
    const bool is_first = ok && !store_has_password(session.store);

    ok = ok && (replaces ? store_key_change : store_key_add)(session.store, password, &name, err);
    if (ok)
        report(call, replaces ? "Changed the password; its key is now" : "Added key", &name);
    if (ok && is_first)
        observer_notice(call->observer, NOTICE_INFO,
                        "The repository now needs this password, also in scheduled jobs. Any copy "
                        "that was taken of it before still holds its master key in the clear.");
    secret_free(password);
    session_close(&session);
    return ok;
}

static bool run_add(struct invocation *call, struct error *err)
{
    return set_password(call, false, err);
}

static bool run_passwd(struct invocation *call, struct error *err)
{
    return set_password(call, true, err);
}

static const struct command list_subcommand = {
    .name = "list",
    .summary = "list the keys: one for each password",
    .run = run_list,
};

static const struct command add_subcommand = {
    .name = "add",
    .summary = "add a password, or set the first",
    .options = {new_password_options},
    .run = run_add,
};

static const struct command remove_subcommand = {
    .name = "remove",
    .summary = "remove a password other than the one in use",
    .operands = "ID",
    .min_operands = 1,
    .max_operands = 1,
    .run = run_remove,
};

static const struct command passwd_subcommand = {
    .name = "passwd",
    .summary = "change the password in use",
    .options = {new_password_options},
    .run = run_passwd,
};

static const struct command *const subcommands[] = {&list_subcommand, &add_subcommand,
                                                    &remove_subcommand, &passwd_subcommand, NULL};

const struct command key_command = {
    .name = "key",
    .summary = "list, add, change or remove passwords",
    .group = GROUP_UPKEEP,
    .subcommands = subcommands,
};
