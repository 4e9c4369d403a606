#include "src/archive/charset.h"

#include <errno.h>
#include <stdlib.h>

bool charset_open(struct charset *charset, struct error *err)
{
    charset->before = uselocale((locale_t)0);
    charset->plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (!charset->plain)
        return fail_memory(err);
    /* Where it is missing, libarchive marks every name outside ASCII as bytes. */
    charset->unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    return charset->unicode || errno != ENOMEM || fail_memory(err);
}

void charset_close(struct charset *charset)
{
    if (charset->before)
        (void)uselocale(charset->before);
    if (charset->plain)
        freelocale(charset->plain);
    if (charset->unicode)
        freelocale(charset->unicode);
    *charset = (struct charset){0};
}

void charset_use(const struct charset *charset, bool unicode)
{
    (void)uselocale(unicode && charset->unicode ? charset->unicode : charset->plain);
}

void charset_use_fitting(const struct charset *charset, const char *text)
{
    charset_use(charset, true);
    if (mbstowcs(NULL, text, 0) == (size_t)-1)
        charset_use(charset, false);
}
