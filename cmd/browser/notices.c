#include "cmd/browser/notices.h"

#include <stdio.h>

enum {
    MAX_HELD = 100
};

static void take_notice(void *context, enum notice_level level, const char *text)
{
    struct notices *notices = context;
    struct error ignored = {0};

    pthread_mutex_lock(&notices->lock);
    if (!notices->are_held)
        observer_notice(notices->console, level, "%s", text);
    else if (level == NOTICE_WARNING && notices->warnings.count < MAX_HELD &&
             !strings_contain(&notices->warnings, text))
        (void)strings_add(&notices->warnings, text, &ignored);
    pthread_mutex_unlock(&notices->lock);
}

static void take_progress(void *context, const struct progress *progress)
{
    struct notices *notices = context;

    pthread_mutex_lock(&notices->lock);
    if (!notices->are_held)
        observer_progress(notices->console, progress);
    pthread_mutex_unlock(&notices->lock);
}

void notices_start(struct notices *notices, const struct observer *console)
{
    *notices = (struct notices){
        .observer = {take_notice, take_progress, notices, console->interrupted},
        .console = console,
        .lock = PTHREAD_MUTEX_INITIALIZER,
    };
}

void notices_hold(struct notices *notices)
{
    pthread_mutex_lock(&notices->lock);
    notices->are_held = true;
    pthread_mutex_unlock(&notices->lock);
}

void notices_release(struct notices *notices)
{
    pthread_mutex_lock(&notices->lock);
    for (size_t i = 0; i < notices->warnings.count; i++)
        observer_notice(notices->console, NOTICE_WARNING, "%s", notices->warnings.items[i]);
    strings_free(&notices->warnings);
    notices->taken = 0;
    notices->are_held = false;
    pthread_mutex_unlock(&notices->lock);
}

bool notices_take(struct notices *notices, char *out, size_t size)
{
    pthread_mutex_lock(&notices->lock);
    const bool is_new = notices->taken < notices->warnings.count;
    notices->taken = notices->warnings.count;
    if (is_new)
        (void)snprintf(out, size, "%s", notices->warnings.items[notices->taken - 1]);
    pthread_mutex_unlock(&notices->lock);
    return is_new;
}
