/* A page of text, wrapped to the screen. */
#ifndef CMD_BROWSER_TEXT_PAGE_H
#define CMD_BROWSER_TEXT_PAGE_H

#include "cmd/browser/page.h"

struct text_row {
    size_t start;
    size_t end;
    enum style style;
};

/* Starts zeroed. Set `width` to 0 after changing the text. */
struct text_page {
    struct page page;
    struct buffer text;
    enum style (*style_of)(const char *line); /* may be NULL */
    size_t width;                             /* that `rows` were made for */
    struct text_row *rows;
    size_t capacity;
};

/* For the kinds of page that begin with a text_page. */
bool text_page_update(struct browser *browser, struct page *page, struct error *err);
void text_page_draw_row(const struct browser *browser, const struct page *page, size_t index);
void text_page_draw_status(const struct browser *browser, const struct page *page);
void text_page_release(struct page *page);

bool help_page_open(struct browser *browser, struct error *err);

/* The subject's text, or how the live file differs from it. */
bool preview_page_open(struct browser *browser, const struct subject *subject, bool compares,
                       struct error *err);

#endif
