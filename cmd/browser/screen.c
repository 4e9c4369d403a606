#include "cmd/browser/screen.h"

#define NCURSES_NOMACROS
#include <curses.h>
#include <locale.h>
#include <poll.h>
#include <stdarg.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/array.h"
#include "cmd/output/display.h"

enum {
    ESCAPE_MILLISECONDS = 50
};

static struct {
    SCREEN *terminal;
    bool has_color;
    bool is_inverse;
    size_t column;
} screen;

bool screen_prepare(struct error *err)
{
    /* Names are shown as UTF-8, as by every other command, also where ssh passes on no locale. */
    if (!setlocale(LC_CTYPE, "C.UTF-8"))
        (void)setlocale(LC_CTYPE, "");
    return (isatty(STDIN_FILENO) && isatty(STDOUT_FILENO)) ||
           fail(err, ERROR_USAGE,
                "browse needs a terminal (over ssh, use ssh -t); scripts can use find and ls");
}

static void set_up_colors(void)
{
    static const short colors[] = {
        [STYLE_RED] = COLOR_RED,   [STYLE_GREEN] = COLOR_GREEN, [STYLE_YELLOW] = COLOR_YELLOW,
        [STYLE_BLUE] = COLOR_BLUE, [STYLE_CYAN] = COLOR_CYAN,
    };
    const char *refusal = getenv("NO_COLOR");

    screen.has_color =
        !(refusal && *refusal) && has_colors() && start_color() == OK && use_default_colors() == OK;
    for (size_t style = STYLE_RED; screen.has_color && style < COUNT_OF(colors); style++)
        init_pair((short)style, colors[style], -1);
}

bool screen_open(struct error *err)
{
    const char *kind = getenv("TERM");

    screen.terminal = newterm(NULL, stdout, stdin);
    if (!screen.terminal || !tigetstr("cup")) {
        screen_close();
        return fail(err, ERROR_USAGE, "cannot draw on a terminal of type '%s'; try TERM=xterm",
                    kind ? kind : "");
    }
    cbreak();
    noecho();
    keypad(stdscr, true);
    curs_set(0);
    if (!getenv("ESCDELAY"))
        set_escdelay(ESCAPE_MILLISECONDS);
    set_up_colors();
    return true;
}

void screen_suspend(void)
{
    if (!isendwin())
        endwin();
}

void screen_close(void)
{
    if (!screen.terminal)
        return;
    screen_suspend();
    delscreen(screen.terminal);
    screen.terminal = NULL;
}

size_t screen_width(void)
{
    return (size_t)MAX(COLS, 1);
}

size_t screen_height(void)
{
    return (size_t)MAX(LINES, 1);
}

static void set_style(enum style style)
{
    attr_t look = style == STYLE_BOLD || style == STYLE_BLUE ? A_BOLD : A_NORMAL;

    if (screen.is_inverse)
        look |= A_REVERSE;
    else if (style == STYLE_DIM)
        look |= A_DIM;
    else if (screen.has_color && style >= STYLE_RED)
        look |= (attr_t)COLOR_PAIR((int)style);
    attrset((int)look);
}

static void move_to(size_t line, size_t column)
{
    screen.column = move((int)line, (int)column) == OK ? column : screen_width();
}

void screen_line(size_t number, bool is_inverse)
{
    screen.is_inverse = is_inverse;
    move_to(number, 0);
    set_style(STYLE_PLAIN);
    if (screen.column == 0)
        hline(' ' | (is_inverse ? A_REVERSE : A_NORMAL), COLS);
}

static size_t room_before(size_t reserved)
{
    return screen_width() - MIN(screen_width(), screen.column + reserved);
}

static void write_glyphs(enum style style, size_t room, const char *text)
{
    const bool is_cut = display_width(text) > room;
    const size_t end = screen.column + room - (is_cut && room > 0);

    set_style(style);
    while (*text && room > 0) {
        const struct glyph glyph = display_next(&text);
        if (screen.column + glyph.width > end)
            break;
        addstr(glyph.text);
        screen.column += glyph.width;
    }
    if (is_cut && room > 0) {
        addch('~');
        screen.column++;
    }
}

void screen_show(void)
{
    refresh();
}

static bool has_hung_up(void)
{
    struct pollfd input = {.fd = STDIN_FILENO};

    return poll(&input, 1, 0) > 0 && (input.revents & (POLLHUP | POLLERR | POLLNVAL));
}

int screen_key(int wait_milliseconds)
{
    static const int keys[][2] = {
        {'\n', PRESS_ENTER},          {'\r', PRESS_ENTER},        {KEY_ENTER, PRESS_ENTER},
        {KEY_BACKSPACE, PRESS_ERASE}, {'\b', PRESS_ERASE},        {0x7f, PRESS_ERASE},
        {KEY_UP, PRESS_UP},           {KEY_DOWN, PRESS_DOWN},     {KEY_LEFT, PRESS_LEFT},
        {KEY_RIGHT, PRESS_RIGHT},     {KEY_PPAGE, PRESS_PAGE_UP}, {KEY_NPAGE, PRESS_PAGE_DOWN},
        {KEY_HOME, PRESS_HOME},       {KEY_END, PRESS_END},
    };

    timeout(wait_milliseconds);
    const int key = getch();
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        if (key == keys[i][0])
            return keys[i][1];
    if (key == ERR && has_hung_up())
        return PRESS_HANGUP;
    return key > 0 && key <= UINT8_MAX ? key : PRESS_NONE;
}

void screen_put(enum style style, size_t reserved, const char *text)
{
    write_glyphs(style, room_before(reserved), text);
}

void screen_print(enum style style, const char *format, ...)
{
    char text[256];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    screen_put(style, 0, text);
}

void screen_put_end(enum style style, size_t reserved, const char *text)
{
    size_t width = display_width(text);

    if (width > room_before(reserved))
        screen_put(style, reserved, "~");
    while (width > room_before(reserved))
        width -= display_next(&text).width;
    screen_put(style, reserved, text);
}

void screen_put_right(enum style style, const char *text)
{
    const size_t width = display_width(text);

    if (width > room_before(0))
        return;
    move_to((size_t)getcury(stdscr), screen_width() - width);
    screen_put(style, 0, text);
}
