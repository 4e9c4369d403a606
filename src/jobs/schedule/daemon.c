#include "src/jobs/schedule/daemon.h"

#include <ctype.h>
#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/array.h"
#include "base/file.h"

/* systemd-cron has no daemon: it makes timers of the crontabs. */
#define SYSTEMD_CRON "/run/systemd/generator/cron.target.wants"

static bool is_daemon(int processes, const char *id)
{
    /* As /proc gives them. BusyBox goes by its own name when it is started as `busybox crond`. */
    static const char *const names[] = {"cron\n",  "crond\n", "cronie\n",  "dcron\n",
                                        "fcron\n", "mcron\n", "busybox\n", "bcron-sched\n"};
    char path[NAME_MAX + sizeof "/comm"];
    char name[32] = "";

    (void)snprintf(path, sizeof path, "%s/comm", id);
    int fd = openat(processes, path, O_RDONLY | O_CLOEXEC);
    const bool has_name = fd >= 0 && file_read(fd, name, sizeof name - 1) > 0;
    file_release(&fd);
    for (size_t i = 0; has_name && i < COUNT_OF(names); i++)
        if (strcmp(name, names[i]) == 0)
            return true;
    return false;
}

bool cron_daemon_is_missing(void)
{
    if (access("/proc/1/comm", R_OK) != 0 || access(SYSTEMD_CRON, F_OK) == 0)
        return false;
    DIR *processes = opendir("/proc");
    bool is_missing = processes != NULL;

    for (const struct dirent *each; is_missing && (each = readdir(processes));)
        is_missing =
            !isdigit((unsigned char)each->d_name[0]) || !is_daemon(dirfd(processes), each->d_name);
    if (processes)
        closedir(processes);
    return is_missing;
}
