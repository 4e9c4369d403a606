#include "base/observer.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

void observer_notice(const struct observer *observer, enum notice_level level, const char *format,
                     ...)
{
    va_list arguments;
    char *text;

    if (!observer || !observer->notice)
        return;
    va_start(arguments, format);
    if (vasprintf(&text, format, arguments) < 0)
        text = NULL;
    va_end(arguments);
    observer->notice(observer->context, level, text ? text : "a message was lost: out of memory");
    free(text);
}

void observer_progress(const struct observer *observer, const struct progress *progress)
{
    if (observer && observer->progress)
        observer->progress(observer->context, progress);
}

bool observer_continue(const struct observer *observer, struct error *err)
{
    if (observer && observer->interrupted && atomic_load(observer->interrupted))
        return fail(err, ERROR_INTERRUPTED, "interrupted");
    return true;
}
