/* Any bytes, as text that is safe to show. */
#ifndef CMD_OUTPUT_DISPLAY_H
#define CMD_OUTPUT_DISPLAY_H

#include <stddef.h>
#include <stdio.h>

/* One character as it is shown. */
struct glyph {
    char text[12];
    unsigned width; /* in columns */
};

/*
 * Takes one character off `text`, which must not be at its end. Controls, direction marks and bytes
 * that are not UTF-8 become escapes: \n, \x1b, \u202e, \xff.
 */
struct glyph display_next(const char **text);

void display_write(FILE *out, const char *text);
size_t display_width(const char *text);

/*
 * How many bytes of `text` make its first line: the words that fit in `columns`, but at least one.
 * What stands in single quotes is one word, so that a command can be copied whole.
 */
size_t display_fit(const char *text, size_t columns);

#endif
