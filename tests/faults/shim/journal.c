/*
 * Each record is a line "EVENT\tPATH\tMORE". After "rename", MORE is the new path. After "content"
 * it is a length, and the whole of the file follows: these are small, and what stdio writes cannot
 * be seen call by call.
 */
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/faults/shim/shim.h"

struct path {
    char text[2 * PATH_MAX];
};

static int journal = -1;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

void journal_open(void)
{
    const char *path = getenv("FAULT_JOURNAL");

    if (path && (journal = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600)) < 0)
        abort();
}

bool journal_begin(void)
{
    return journal >= 0 && !fault_is_suspended() && pthread_mutex_lock(&mutex) == 0;
}

void journal_end(void)
{
    pthread_mutex_unlock(&mutex);
}

static struct path link_of(int fd)
{
    struct path link = {"/proc/self/cwd"};

    if (fd != AT_FDCWD)
        (void)snprintf(link.text, sizeof link.text, "/proc/self/fd/%d", fd);
    return link;
}

/* Of `fd` itself if `name` is NULL. */
static struct path path_of(int fd, const char *name)
{
    struct path path = {0};
    ssize_t length = 0;

    if (!name || *name != '/')
        length = readlink(link_of(fd).text, path.text, PATH_MAX);
    if (length < 0)
        abort();
    if (name)
        (void)snprintf(path.text + length, PATH_MAX, "%s%s", length ? "/" : "", name);
    return path;
}

void journal_names(const char *event, int directory, const char *name, int new_directory,
                   const char *new_name)
{
    fault_suspend();
    dprintf(journal, "%s\t%s\t%s\n", event, path_of(directory, name).text,
            new_name ? path_of(new_directory, new_name).text : "");
    fault_resume();
}

static void append_content(int fd, size_t length)
{
    const int readable = open(link_of(fd).text, O_RDONLY | O_CLOEXEC);
    char *bytes = malloc(length + 1);

    if (readable < 0 || !bytes || read(readable, bytes, length) != (ssize_t)length ||
        write(journal, bytes, length) != (ssize_t)length)
        abort();
    free(bytes);
    close(readable);
}

void journal_file(const char *event, int fd)
{
    const bool has_content = strcmp(event, "content") == 0;
    struct stat info;

    fault_suspend();
    if (fstat(fd, &info) == 0 && info.st_nlink > 0 && (S_ISREG(info.st_mode) || !has_content)) {
        dprintf(journal, "%s\t%s\t%lld\n", event, path_of(fd, NULL).text, (long long)info.st_size);
        if (has_content)
            append_content(fd, (size_t)info.st_size);
    }
    fault_resume();
}

bool journal_swallows(int fd)
{
    const char *pattern = getenv("FAULT_SWALLOW");
    struct stat info;

    if (!pattern)
        return false;
    fault_suspend();

    const bool is_directory = fstat(fd, &info) == 0 && S_ISDIR(info.st_mode);
    const bool matches = fnmatch(pattern, path_of(fd, is_directory ? "" : NULL).text, 0) == 0;
    fault_resume();
    return matches;
}
