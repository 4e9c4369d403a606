/*
 * The browser shows the top of a stack of pages, each a list of rows. Where one of these functions
 * fails, its message goes to the status line and the browser carries on.
 */
#ifndef CMD_BROWSER_PAGE_H
#define CMD_BROWSER_PAGE_H

#include "cmd/browser/marks.h"
#include "cmd/browser/notices.h"
#include "cmd/browser/screen.h"
#include "cmd/session/session.h"

enum {
    SIGNAL_CHECK_MILLISECONDS = 200
};

struct browser;
struct page;

/* All functions but `draw_row` may be NULL. */
struct page_kind {
    const char *help;
    bool has_cursor;
    void (*draw_heading)(const struct browser *browser, const struct page *page);
    void (*draw_row)(const struct browser *browser, const struct page *page, size_t index);
    void (*draw_status)(const struct browser *browser, const struct page *page);
    /* Before it is drawn. */
    bool (*update)(struct browser *browser, struct page *page, struct error *err);
    /* Gets the keys that do not move. It may free the page. */
    bool (*press)(struct browser *browser, struct page *page, int key, struct error *err);
    void (*release)(struct page *page);
};

/* The first member of each kind's own structure. */
struct page {
    const struct page_kind *kind;
    struct page *below;
    char *title;
    struct folder *folder; /* that is read on while the page is shown; may be NULL */
    size_t count;
    size_t cursor;
    size_t top;
    bool was_drawn;
};

struct browser {
    struct session session;
    struct notices notices;
    struct series_list all_series;
    const struct series *series;
    struct diff_gaps gaps;
    struct marks marks;
    struct page *page;
    char *destination; /* a path from the top page's folder, which is being opened; or NULL */
    bool sorts_by_size;
    bool is_leaving;
    enum style message_style;
    char message[sizeof((struct error){0}.message)];
};

/* page.c */

/* Gives `size` zeroed bytes that begin with the new top page, or NULL. */
void *page_push(struct browser *browser, const struct page_kind *kind, size_t size,
                struct error *err, const char *title_format, ...) PRINTF_LIKE(5, 6);
void page_pop(struct browser *browser);

size_t page_visible_rows(void);

/* False if it is no key that moves. */
bool page_move(struct page *page, int key);
bool page_draw(struct browser *browser, struct error *err);

/* Until the next key. */
void page_say(struct browser *browser, enum style style, const char *format, ...) PRINTF_LIKE(3, 4);

/* Lets the user edit `text`, while the page follows it. False if that was cancelled. */
bool page_ask(struct browser *browser, const char *label, struct buffer *text);

/* A negative wait is a moment's. PRESS_HANGUP also stands for a signal. */
int page_key(struct browser *browser, int wait_milliseconds);

/* "2026-03-01 14:05" */
struct time_text page_time(int64_t seconds);

/* browser.c. Paths are from the root. */

/* The keys that every page has. */
bool page_press(struct browser *browser, int key, struct error *err);

/* Closes all pages but the first. `path` may belong to one of them. */
bool browser_visit(struct browser *browser, const char *path, struct error *err);

/* Closes all pages, and drops the marks. */
bool browser_show(struct browser *browser, const struct series *series, const char *path,
                  struct error *err);

/* The same, for the top page's folder once the snapshots have changed. */
bool browser_reload(struct browser *browser, struct error *err);

/* folder_page.c */

/* Takes the folder, also if it fails. */
bool folder_page_open(struct browser *browser, struct folder *folder, struct error *err);

/* Goes towards the destination as far as the names that are known allow. */
bool folder_page_travel(struct browser *browser, struct error *err);

/* versions_page.c */

bool versions_page_open(struct browser *browser, struct folder *folder,
                        const struct lifeline *lifeline, struct error *err);

/* The mark before a row, and the keys that act on one. `subject` is NULL if there is no row. */
void subject_draw_mark(const struct browser *browser, const struct subject *subject);
bool subject_press(struct browser *browser, const struct subject *subject, int key,
                   struct error *err);

/* The other pages. */

bool search_page_open(struct browser *browser, struct error *err);
bool series_page_open(struct browser *browser, struct error *err);

/* For the subject, or if that is NULL for the marks. */
bool confirm_page_open(struct browser *browser, const struct subject *subject, bool removes,
                       struct error *err);

#endif
