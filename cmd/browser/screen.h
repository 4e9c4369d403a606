/* The terminal as a grid of lines, through ncursesw. All text is escaped for display. */
#ifndef CMD_BROWSER_SCREEN_H
#define CMD_BROWSER_SCREEN_H

#include <stddef.h>

#include "cmd/output/console.h"

/* A key is a byte, or one of these. */
enum {
    PRESS_NONE = -1, /* none in time, or the window was resized */
    PRESS_ESCAPE = 27,
    PRESS_ENTER = 256,
    PRESS_ERASE,
    PRESS_UP,
    PRESS_DOWN,
    PRESS_LEFT,
    PRESS_RIGHT,
    PRESS_PAGE_UP,
    PRESS_PAGE_DOWN,
    PRESS_HOME,
    PRESS_END,
    PRESS_HANGUP, /* the terminal has gone */
};

/* Fails if there can be no screen. Call it before any thread starts, as it sets the locale. */
bool screen_prepare(struct error *err);

bool screen_open(struct error *err);
void screen_close(void);

/* Gives the terminal back until the next screen_show. */
void screen_suspend(void);

size_t screen_width(void);
size_t screen_height(void);

/* Blanks a line, and begins to write on it. */
void screen_line(size_t number, bool is_inverse);

/* What does not fit before the last `reserved` columns is cut short. */
void screen_put(enum style style, size_t reserved, const char *text);
void screen_print(enum style style, const char *format, ...) PRINTF_LIKE(2, 3);

/* The same, but keeps the end of the text. */
void screen_put_end(enum style style, size_t reserved, const char *text);

/* At the right edge, if there is room left for it. */
void screen_put_right(enum style style, const char *text);

void screen_show(void);
int screen_key(int wait_milliseconds);

#endif
