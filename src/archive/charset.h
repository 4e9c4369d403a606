/*
 * libarchive converts names through the calling thread's locale, while ours are bytes. These set
 * the locale that keeps the bytes, whatever the user's is.
 */
#ifndef SRC_ARCHIVE_CHARSET_H
#define SRC_ARCHIVE_CHARSET_H

#include <locale.h>

#include "base/error.h"

/* Starts zeroed. */
struct charset {
    locale_t plain;
    locale_t unicode;
    locale_t before;
};

/* Close it whether or not this succeeds. */
bool charset_open(struct charset *charset, struct error *err);

/* Puts the thread's locale back. */
void charset_close(struct charset *charset);

/* UTF-8, or else plain C. */
void charset_use(const struct charset *charset, bool unicode);

/* UTF-8 if the text is valid in it. */
void charset_use_fitting(const struct charset *charset, const char *text);

#endif
