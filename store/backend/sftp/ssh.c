#include "store/backend/sftp/ssh.h"

#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/units.h"
#include "store/backend/network.h"
#include "store/backend/sftp/sftp.h"

enum {
    MAX_DIRECTORY = 3072
};

static bool malformed(struct error *err)
{
    return fail(err, ERROR_USAGE,
                "a repository on SFTP is written sftp://[USER@]HOST[:PORT]/PATH, or with /~/PATH "
                "for a path in the home directory");
}

static bool copy_between(const char *begin, const char *end, char **out, struct error *err)
{
    *out = strndup(begin, (size_t)(end - begin));
    return *out || fail_memory(err);
}

/* ssh puts both into the shell commands of a configuration, such as a ProxyCommand. */
static bool is_plain_name(const char *name)
{
    for (const char *at = name; *at; at++)
        if ((unsigned char)*at <= ' ' || strchr("'`\"$;&<>|(){}*?[]", *at))
            return false;
    return name[0] && name[0] != '-';
}

static bool parse_port(const char *begin, const char *end, char **port, struct error *err)
{
    struct error ignored = {0};
    uint64_t number;

    if (begin == end)
        return true;
    if (*begin != ':')
        return malformed(err);
    return copy_between(begin + 1, end, port, err) &&
           ((count_parse(*port, &number, &ignored) && number > 0 && number <= UINT16_MAX) ||
            malformed(err));
}

static bool parse_authority(const char *begin, const char *end, struct ssh_address *address,
                            struct error *err)
{
    const char *at = memrchr(begin, '@', (size_t)(end - begin));
    const char *host = at ? at + 1 : begin;
    const bool is_bracketed = *host == '[';
    const char *host_end = memchr(host, is_bracketed ? ']' : ':', (size_t)(end - host));

    if (at && memchr(begin, ':', (size_t)(at - begin)))
        return fail(err, ERROR_USAGE,
                    "an sftp:// location cannot hold a password; use an ssh key or agent");
    if (is_bracketed && !host_end)
        return malformed(err);
    host_end = host_end ? host_end : end;
    return (!at || copy_between(begin, at, &address->user, err)) &&
           copy_between(host + is_bracketed, host_end, &address->host, err) &&
           ((is_plain_name(address->host) && (!at || is_plain_name(address->user))) ||
            malformed(err)) &&
           parse_port(host_end + is_bracketed, end, &address->port, err);
}

/* Without empty parts and dots, so that one place has one name. */
static void put_tidy_path(struct buffer *out, const char *path)
{
    const size_t before = out->length;

    while (*(path += strspn(path, "/"))) {
        const size_t part = strcspn(path, "/");
        if (part != 1 || *path != '.')
            buffer_printf(out, "/%.*s", (int)part, path);
        path += part;
    }
    if (out->length == before)
        buffer_put_u8(out, '/');
}

static bool parse_path(const char *location, const char *path, struct ssh_address *address,
                       struct error *err)
{
    struct buffer tidy = {0};

    buffer_put(&tidy, location, (size_t)(path - location));
    put_tidy_path(&tidy, path);
    if (!buffer_text(&tidy)) {
        buffer_free(&tidy);
        return fail_memory(err);
    }
    address->location = (char *)tidy.data;
    path = address->location + (path - location);
    const bool is_in_home = path[1] == '~' && (path[2] == '/' || path[2] == '\0');
    if (!copy_between(path + is_in_home, path + strlen(path), &address->directory, err))
        return false;
    if (is_in_home)
        address->directory[0] = '.';
    return strlen(path) <= MAX_DIRECTORY ||
           fail(err, ERROR_USAGE, "the repository's path is too long");
}

bool ssh_address_parse(const char *location, struct ssh_address *address, struct error *err)
{
    const char *authority = location + strlen(SFTP_SCHEME);
    const char *path = strchr(authority, '/');

    return (path || malformed(err)) && parse_authority(authority, path, address, err) &&
           parse_path(location, path, address, err);
}

void ssh_address_free(struct ssh_address *address)
{
    free(address->user);
    free(address->host);
    free(address->port);
    free(address->directory);
    free(address->location);
    *address = (struct ssh_address){0};
}

static bool start_ssh(const void *context, bool may_prompt, struct process *process,
                      struct error *err)
{
    const struct ssh_address *address = context;
    /* A configuration meant for logging in must not break a file transfer, or widen it. */
    static const char *const always[] = {
        "ssh",
        "-oStrictHostKeyChecking=yes",
        "-oControlMaster=no",
        "-oForwardAgent=no",
        "-oForwardX11=no",
        "-oClearAllForwardings=yes",
        "-oPermitLocalCommand=no",
        "-oRemoteCommand=none",
        "-oRequestTTY=no",
    };
    const char *const optional[][2] = {
        {"-F", network_variable("DEDUPBAK_SSH_CONFIG")},
        {"-o", may_prompt ? NULL : "BatchMode=yes"},
        {"-l", address->user},
        {"-p", address->port},
    };
    const char *const last[] = {"-s", "--", address->host, "sftp", NULL};
    const char *arguments[COUNT_OF(always) + 2 * COUNT_OF(optional) + COUNT_OF(last)];
    size_t count = COUNT_OF(always);
    struct error cause = {0};

    memcpy(arguments, always, sizeof always);
    for (size_t i = 0; i < COUNT_OF(optional); i++) {
        if (optional[i][1]) {
            arguments[count++] = optional[i][0];
            arguments[count++] = optional[i][1];
        }
    }
    memcpy(arguments + count, last, sizeof last);
    const struct process_options options = {.arguments = arguments,
                                            .input = PROCESS_SOCKET,
                                            .output = PROCESS_SOCKET,
                                            .errors = PROCESS_PIPE};
    if (process_start(&options, process, &cause))
        return true;
    if (cause.code == ERROR_ABSENT)
        return fail(err, ERROR_FAILED, "SFTP needs the ssh program; install the OpenSSH client");
    return fail_with(err, &cause);
}

static const char *advise(const char *errors)
{
    if (strstr(errors, "Host key verification failed"))
        return "connect once with ssh, check the host's key, and accept it";
    if (strstr(errors, "Permission denied") || strstr(errors, "authentication failures"))
        return "check the user and the key; without a terminal, ssh needs an agent or a key with "
               "no passphrase";
    if (strstr(errors, "subsystem request failed"))
        return "the server does not offer SFTP to this user";
    return NULL;
}

struct sftp_server ssh_server(const struct ssh_address *address)
{
    return (struct sftp_server){.start = start_ssh,
                                .context = address,
                                .advise = advise,
                                .location = address->location,
                                .directory = address->directory};
}
