#include "cmd/signals.h"

#include <signal.h>
#include <stdbool.h>
#include <stddef.h>
#include <time.h>

/* timeout(1) and a closing terminal each send two signals at once, which are one request. */
#define ECHO_MILLISECONDS 50

static atomic_bool interrupted;
static atomic_llong first_request; /* in milliseconds */

static void request_stop(int number)
{
    struct timespec time;
    long long first = 0;

    clock_gettime(CLOCK_MONOTONIC, &time);
    const long long now = 1 + time.tv_sec * 1000LL + time.tv_nsec / 1000000;
    atomic_store(&interrupted, true);
    if (!atomic_compare_exchange_strong(&first_request, &first, now) &&
        now - first > ECHO_MILLISECONDS) {
        signal(number, SIG_DFL);
        raise(number);
    }
}

/* Unlike SIG_IGN, a handler is not passed on to child processes. */
static void do_nothing(int number)
{
    (void)number;
}

static void handle(int number, void (*handler)(int))
{
    struct sigaction action = {.sa_handler = handler, .sa_flags = SA_RESTART};

    sigemptyset(&action.sa_mask);
    sigaction(number, &action, NULL);
}

static bool is_ignored(int number)
{
    struct sigaction action;

    return sigaction(number, NULL, &action) == 0 && action.sa_handler == SIG_IGN;
}

const atomic_bool *signals_install(void)
{
    handle(SIGINT, request_stop);
    handle(SIGTERM, request_stop);
    if (!is_ignored(SIGHUP)) /* as under nohup */
        handle(SIGHUP, request_stop);
    handle(SIGPIPE, do_nothing);
    handle(SIGXFSZ, do_nothing);
    return &interrupted;
}
