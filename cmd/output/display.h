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

#endif
