/* Counts calls, and decides which are struck. */
#include <dlfcn.h>
#include <errno.h>
#include <execinfo.h>
#include <fcntl.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/faults/shim/shim.h"

enum {
    MAX_FRAMES = 48
};

static const struct kind {
    const char *name;
    unsigned classes;
    int system_code; /* or 0, to kill the process */
} kinds[] = {
    {"io", CALL_LOOKS | CALL_CHANGES | CALL_TAKES_SPACE, EIO},
    {"space", CALL_TAKES_SPACE, ENOSPC},
    {"memory", CALL_ALLOCATES, ENOMEM},
    {"flip", CALL_TRANSFORMS, EIO},
    {"kill", CALL_CHANGES | CALL_TAKES_SPACE, 0},
};

static const struct kind *_Atomic armed;
static uint64_t struck_at;
static bool lasts;
static int report = -1;
static _Atomic uint64_t calls;
static _Thread_local unsigned suspensions __attribute__((tls_model("initial-exec")));
static _Thread_local int kept_errno __attribute__((tls_model("initial-exec")));

void *shim_next(void *_Atomic *known, const char *name)
{
    if (!*known)
        *known = dlsym(RTLD_NEXT, name);
    return *known;
}

uint64_t fault_setting(const char *name)
{
    const char *text = getenv(name);

    return text ? strtoull(text, NULL, 10) : 0;
}

void fault_suspend(void)
{
    if (suspensions++ == 0)
        kept_errno = errno;
}

void fault_resume(void)
{
    if (--suspensions == 0)
        errno = kept_errno;
}

bool fault_is_suspended(void)
{
    return suspensions != 0;
}

void fault_arm(void)
{
    const char *name = getenv("FAULT_KIND");

    report = open("report", O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    struck_at = fault_setting("FAULT_AT");
    lasts = getenv("FAULT_LASTS") != NULL;
    journal_open();
    for (size_t i = 0; name && i < sizeof kinds / sizeof *kinds; i++)
        if (strcmp(kinds[i].name, name) == 0)
            armed = &kinds[i];
}

void fault_disarm(void)
{
    armed = NULL;
    dprintf(report, "calls %llu\n", (unsigned long long)calls);
}

static void report_strike(const char *name)
{
    void *frames[MAX_FRAMES];

    fault_suspend();
    dprintf(report, "struck %s\n", name);
    backtrace_symbols_fd(frames, backtrace(frames, MAX_FRAMES), report);
    fault_resume();
}

bool fault_strikes(enum call_class class, const char *name)
{
    const struct kind *kind = armed;

    if (!kind || !(kind->classes & class) || suspensions)
        return false;

    const uint64_t number = ++calls;
    if (struck_at == 0 || number < struck_at || (number > struck_at && !lasts))
        return false;
    if (number == struck_at)
        report_strike(name);
    if (kind->system_code == 0) {
        /* No other thread may be between a change and its record. */
        (void)journal_begin();
        kill(getpid(), SIGKILL);
    }
    errno = kind->system_code;
    return true;
}
