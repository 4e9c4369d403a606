#include "store/foreign.h"

#include <ctype.h>
#include <fnmatch.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

#include "base/array.h"

#define SFTP_FORM "sftp://[USER@]HOST[:PORT]/PATH"
#define RCLONE_FORM "rclone:REMOTE:PATH"

/* The form in which the same storage is reached here. */
static const char *translate(const char *location, size_t scheme_length)
{
    static const struct {
        const char *scheme;
        const char *form;
    } schemes[] = {
        {"s3", "s3://BUCKET/PREFIX, with the server in AWS_ENDPOINT_URL"},
        {"b2", "s3://BUCKET/PREFIX, with the server in AWS_ENDPOINT_URL, or " RCLONE_FORM},
        {"sftp", SFTP_FORM},
        {"ssh", SFTP_FORM},
        {"scp", SFTP_FORM},
        {"file", "the path alone"},
        {"local", "the path alone"},
        {"azure", RCLONE_FORM},
        {"gs", RCLONE_FORM},
        {"swift", RCLONE_FORM},
        {"smb", RCLONE_FORM},
        {"ftp", RCLONE_FORM},
        {"webdav", RCLONE_FORM},
    };

    for (size_t i = 0; i < COUNT_OF(schemes); i++)
        if (strlen(schemes[i].scheme) == scheme_length &&
            strncasecmp(location, schemes[i].scheme, scheme_length) == 0)
            return schemes[i].form;
    return memchr(location, '@', scheme_length) ? SFTP_FORM
                                                : SFTP_FORM ", s3://BUCKET/PREFIX or " RCLONE_FORM;
}

/*
 * As for scp, a colon before the first slash makes an address. A time of day, as in "old-12:30",
 * does not; and a directory that has such a name already stays in use.
 */
static bool is_address(const char *location, size_t colon)
{
    struct stat info;

    if (strstr(location, "://"))
        return true;
    if (colon >= strcspn(location, "/"))
        return false;
    if (location[colon + 1] == '/' || strcspn(location, "@") < colon)
        return true;
    const bool is_time = colon > 1 && isdigit((unsigned char)location[colon - 2]) &&
                         isdigit((unsigned char)location[colon - 1]) &&
                         isdigit((unsigned char)location[colon + 1]);
    return !is_time && stat(location, &info) != 0;
}

/* The location stays out of the message: it might hold a password. */
bool foreign_check_address(const char *location, struct error *err)
{
    const size_t colon = strcspn(location, ":");

    if (strncmp(location, "\\\\", 2) == 0)
        return fail(err, ERROR_USAGE,
                    "a Windows share must be mounted first, or reached as " RCLONE_FORM);
    return !is_address(location, colon) ||
           fail(err, ERROR_USAGE,
                "that repository is an address as another program spells it; write %s, or begin "
                "with ./ for a local directory",
                translate(location, colon));
}

static bool holds(struct backend *backend, const char *folder, const char *pattern)
{
    struct backend_listing listing = {0};
    struct error ignored = {0};
    bool found = false;

    if (backend_list(backend, folder, &listing, &ignored))
        for (size_t i = 0; !found && i < listing.count; i++)
            found = fnmatch(pattern, listing.objects[i].name, 0) == 0;
    backend_listing_free(&listing);
    return found;
}

static bool begins_with(struct backend *backend, const char *path, const char *start)
{
    struct buffer bytes = {0};
    struct error ignored = {0};
    const size_t length = strlen(start);
    const bool found = backend_get(backend, path, 0, length, &bytes, &ignored) &&
                       bytes.length == length && memcmp(bytes.data, start, length) == 0;

    buffer_free(&bytes);
    return found;
}

#define SIXTEEN_DIGITS "[0-9a-f]???????????????"

static const char *find_owner(struct backend *backend)
{
    static const struct {
        const char *program;
        const char *folder;
        const char *pattern;
    } marks[] = {
        {"restic", "keys", SIXTEEN_DIGITS SIXTEEN_DIGITS SIXTEEN_DIGITS SIXTEEN_DIGITS},
        {"Kopia", "", "kopia.repository*"},
        {"duplicity", "", "duplicity-full*"},
        {"Duplicati", "", "duplicati-*.dlist.*"},
        {"rdiff-backup", "rdiff-backup-data", "current_mirror.*"},
    };

    if (begins_with(backend, "config", "[repository]") ||
        begins_with(backend, "config/readme", "This is a Borg"))
        return "Borg";
    if (begins_with(backend, "config", "[core]"))
        return "bup or git";
    for (size_t i = 0; i < COUNT_OF(marks); i++)
        if (holds(backend, marks[i].folder, marks[i].pattern))
            return marks[i].program;
    return NULL;
}

bool foreign_check_repository(struct backend *backend, struct error *err)
{
    const char *program = find_owner(backend);

    if (!program)
        return true;
    const bool can_migrate = strcmp(program, "restic") == 0 || strcmp(program, "Borg") == 0;
    return fail(err, ERROR_UNSUPPORTED,
                "%s is a repository of %s, and was left alone; give dedupbak a place of its own%s",
                backend->location, program,
                can_migrate ? ", into which 'dedupbak migrate' can bring these snapshots" : "");
}
