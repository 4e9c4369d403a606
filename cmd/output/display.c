#include "cmd/output/display.h"

#include <locale.h>
#include <pthread.h>
#include <stdbool.h>
#include <string.h>
#include <wchar.h>

#include "base/utf8.h"

/* C1 controls, and what reorders, breaks or hides in a line. Joiners stay: scripts need them. */
static bool misleads(uint32_t point)
{
    return point <= 0x9f || point == 0x61c || point == 0x200b || point == 0x200e ||
           point == 0x200f || (point >= 0x2028 && point <= 0x202e) ||
           (point >= 0x2066 && point <= 0x2069) || point == 0xfeff;
}

static locale_t utf8_locale;

static void load_utf8_locale(void)
{
    utf8_locale = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
}

/* The process stays in the C locale, where wcwidth knows ASCII alone. */
static unsigned width_of(uint32_t point)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, load_utf8_locale);
    if (!utf8_locale)
        return 1;
    const locale_t previous = uselocale(utf8_locale);
    const int width = wcwidth((wchar_t)point);
    uselocale(previous);
    return width < 0 ? 1 : (unsigned)width;
}

static bool is_plain(char byte)
{
    return byte >= ' ' && byte <= '~';
}

struct glyph display_next(const char **text)
{
    struct glyph glyph = {{0}, 0};
    uint32_t point;
    const char *start = *text;
    const size_t length = utf8_read(start, &point);

    *text += length ? length : 1;
    if (is_plain(*start) || (length > 1 && !misleads(point))) {
        memcpy(glyph.text, start, length);
        glyph.width = length == 1 ? 1 : width_of(point);
        return glyph;
    }
    if (length > 1)
        snprintf(glyph.text, sizeof glyph.text, "\\u%04x", point);
    else if (point == '\n' || point == '\t' || point == '\r')
        memcpy(glyph.text, point == '\n' ? "\\n" : point == '\t' ? "\\t" : "\\r", 3);
    else
        snprintf(glyph.text, sizeof glyph.text, "\\x%02x", point);
    glyph.width = (unsigned)strlen(glyph.text);
    return glyph;
}

void display_write(FILE *out, const char *text)
{
    while (*text) {
        size_t plain = 0;
        while (is_plain(text[plain]))
            plain++;
        fwrite(text, 1, plain, out);
        text += plain;
        if (*text)
            fputs(display_next(&text).text, out);
    }
}

size_t display_width(const char *text)
{
    size_t width = 0;

    while (*text)
        width += display_next(&text).width;
    return width;
}

size_t display_fit(const char *text, size_t columns)
{
    const char *at = text;
    size_t fitting = 0;
    size_t width = 0;

    while (*at) {
        at += strspn(at, " ");
        const char *closing = *at == '\'' ? strchr(at + 1, '\'') : NULL;
        at = strchrnul(closing ? closing : at, ' ');
        for (const char *next = text + fitting; next < at;)
            width += display_next(&next).width;
        if (width > columns && fitting > 0)
            break;
        fitting = (size_t)(at - text);
    }
    return fitting;
}
