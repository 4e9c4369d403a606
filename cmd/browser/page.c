#include "cmd/browser/page.h"

#include <stdarg.h>
#include <stdlib.h>

#include "base/units.h"
#include "cmd/output/display.h"

enum {
    LINES_ABOVE = 2, /* the title and the heading */
    LINES_BELOW = 2, /* the status and the help */
    WIDTH_FOR_SUMMARY = 60,
};

void *page_push(struct browser *browser, const struct page_kind *kind, size_t size,
                struct error *err, const char *title_format, ...)
{
    struct page *page = calloc(1, size);
    va_list arguments;

    va_start(arguments, title_format);
    const bool ok = page && vasprintf(&page->title, title_format, arguments) >= 0;
    va_end(arguments);
    if (!ok) {
        free(page);
        (void)fail_memory(err);
        return NULL;
    }
    page->kind = kind;
    page->below = browser->page;
    return browser->page = page;
}

void page_pop(struct browser *browser)
{
    struct page *page = browser->page;

    browser->page = page->below;
    if (page->kind->release)
        page->kind->release(page);
    free(page->title);
    free(page);
}

size_t page_visible_rows(void)
{
    return MAX(screen_height(), LINES_ABOVE + LINES_BELOW + 1) - LINES_ABOVE - LINES_BELOW;
}

/* Without a cursor to show, `cursor` is the top row. */
static void keep_in_view(struct page *page)
{
    const size_t rows = page_visible_rows();
    const size_t last_top = MAX(page->count, rows) - rows;

    page->cursor = MIN(page->cursor, page->kind->has_cursor ? MAX(page->count, 1) - 1 : last_top);
    if (!page->kind->has_cursor || page->cursor < page->top)
        page->top = page->cursor;
    else if (page->cursor >= page->top + rows)
        page->top = page->cursor - rows + 1;
    page->top = MIN(page->top, last_top);
}

bool page_move(struct page *page, int key)
{
    const bool pages_down = key == PRESS_PAGE_DOWN || (key == ' ' && !page->kind->has_cursor);

    if (key == PRESS_UP || key == 'k' || key == PRESS_PAGE_UP)
        page->cursor -= MIN(page->cursor, key == PRESS_PAGE_UP ? page_visible_rows() : 1);
    else if (key == PRESS_DOWN || key == 'j' || pages_down)
        page->cursor += pages_down ? page_visible_rows() : 1;
    else if (key == PRESS_HOME || key == 'g')
        page->cursor = 0;
    else if (key == PRESS_END || key == 'G')
        page->cursor = page->count;
    else
        return false;
    keep_in_view(page);
    return true;
}

static void draw_title(const struct browser *browser)
{
    const struct series *series = browser->series;
    char summary[128] = "";

    if (screen_width() >= WIDTH_FOR_SUMMARY)
        (void)snprintf(summary, sizeof summary, "  %s snapshot%s of %.20s ",
                       count_text(series->count).text, plural(series->count),
                       series_newest(series)->host);
    screen_line(0, true);
    screen_put(STYLE_PLAIN, 0, " ");
    screen_put_end(STYLE_BOLD, display_width(summary), browser->page->title);
    screen_put_right(STYLE_PLAIN, summary);
}

static void draw_status(const struct browser *browser)
{
    const struct page *page = browser->page;

    screen_line(LINES_ABOVE + page_visible_rows(), false);
    screen_put(STYLE_PLAIN, 0, " ");
    if (*browser->message) {
        screen_put(browser->message_style, 0, browser->message);
        return;
    }
    if (page->folder && browser->marks.count > 0)
        screen_print(STYLE_YELLOW, "%s marked.  ", count_text(browser->marks.count).text);
    if (page->folder && !folder_is_complete(page->folder))
        screen_put(STYLE_DIM, 0, "Reading...  ");
    if (page->kind->draw_status)
        page->kind->draw_status(browser, page);
}

bool page_draw(struct browser *browser, struct error *err)
{
    struct page *page = browser->page;
    const bool ok = !page->kind->update || page->kind->update(browser, page, err);

    if (notices_take(&browser->notices, browser->message, sizeof browser->message))
        browser->message_style = STYLE_YELLOW;
    page->was_drawn = true;
    keep_in_view(page);
    draw_title(browser);
    screen_line(1, false);
    if (page->kind->draw_heading)
        page->kind->draw_heading(browser, page);
    for (size_t row = 0; row < page_visible_rows(); row++) {
        const size_t index = page->top + row;
        screen_line(LINES_ABOVE + row,
                    page->kind->has_cursor && index == page->cursor && page->count > 0);
        if (index < page->count)
            page->kind->draw_row(browser, page, index);
    }
    draw_status(browser);
    screen_line(LINES_ABOVE + page_visible_rows() + 1, true);
    screen_print(STYLE_PLAIN, " %s", page->kind->help);
    screen_show();
    return ok;
}

void page_say(struct browser *browser, enum style style, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(browser->message, sizeof browser->message, format, arguments);
    va_end(arguments);
    browser->message_style = style;
}

int page_key(struct browser *browser, int wait_milliseconds)
{
    const int key =
        screen_key(wait_milliseconds < 0 ? SIGNAL_CHECK_MILLISECONDS : wait_milliseconds);
    struct error ignored = {0};

    if (key != PRESS_HANGUP && observer_continue(&browser->notices.observer, &ignored))
        return key;
    browser->is_leaving = true;
    return PRESS_HANGUP;
}

static void erase_character(struct buffer *text)
{
    while (text->length > 0 && (text->data[--text->length] & 0xc0) == 0x80)
        ;
}

bool page_ask(struct browser *browser, const char *label, struct buffer *text)
{
    struct error failure = {0};
    int key = PRESS_NONE;

    while (key != PRESS_ENTER && key != PRESS_ESCAPE && key != PRESS_HANGUP) {
        /* A paste, or the rest of a character, is taken whole before the page follows. */
        if ((key = page_key(browser, 0)) == PRESS_NONE) {
            page_say(browser, STYLE_BOLD, "%s%s_", label, text->failed ? "" : buffer_text(text));
            key = page_draw(browser, &failure) ? page_key(browser, -1) : PRESS_ESCAPE;
        }
        if (key == PRESS_ERASE)
            erase_character(text);
        else if (key >= ' ' && key <= UINT8_MAX)
            buffer_put_u8(text, (uint8_t)key);
    }
    page_say(browser, STYLE_RED, "%s", failure.message);
    return key == PRESS_ENTER && buffer_text(text);
}

struct time_text page_time(int64_t seconds)
{
    struct time_text time = time_text_local(seconds);

    time.text[strlen("2026-03-01 14:05")] = '\0';
    return time;
}
