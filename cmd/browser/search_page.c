/* Names from anywhere in the series. */
#include <stdlib.h>

#include "base/clock.h"
#include "base/units.h"
#include "cmd/browser/page.h"
#include "cmd/views/entry_view.h"
#include "src/inspect/versions.h"
#include "src/snapshot/path.h"

enum {
    KEY_CHECK_MILLISECONDS = 100
};

struct search_page {
    struct page page;
    struct browser *browser;
    uint64_t next_key_check;
    struct versions versions;
    size_t *newest; /* of each path, as an index of `versions` */
};

static const struct version *version_at(const struct page *page, size_t index)
{
    const struct search_page *self = (const struct search_page *)page;

    return &self->versions.items[self->newest[index]];
}

static void draw_heading(const struct browser *browser, const struct page *page)
{
    (void)browser, (void)page;
    screen_print(STYLE_DIM, "%11s  %-16s  %s", "Size", "Modified", "Path");
}

static void draw_row(const struct browser *browser, const struct page *page, size_t index)
{
    const struct version *version = version_at(page, index);
    const struct entry *entry = &version->saved.entry;
    const char *remark = version->last == series_newest(browser->series) ? "" : "  deleted";
    const enum style style = *remark ? STYLE_RED : *entry_suffix(entry) ? STYLE_BLUE : STYLE_PLAIN;

    screen_print(STYLE_PLAIN, "%11s  %-16s  ", size_text(entry_size(entry)).text,
                 page_time(entry->mtime.seconds).text);
    screen_put_end(style, strlen(remark) + 1, path_below(version->last->root, version->path));
    screen_put(style, 0, entry_suffix(entry));
    screen_put(STYLE_DIM, 0, remark);
}

static void draw_status(const struct browser *browser, const struct page *page)
{
    (void)browser;
    screen_print(STYLE_DIM, "%s path%s.", count_text(page->count).text, plural(page->count));
}

static bool press(struct browser *browser, struct page *page, int key, struct error *err)
{
    if (key != PRESS_ENTER || page->count == 0)
        return page_press(browser, key, err);
    const struct version *version = version_at(page, page->cursor);
    return browser_visit(browser, path_below(version->last->root, version->path), err);
}

static void release(struct page *page)
{
    struct search_page *self = (struct search_page *)page;

    versions_free(&self->versions);
    free(self->newest);
}

static const struct page_kind search_kind = {
    .help = "Enter go there  q back",
    .has_cursor = true,
    .draw_heading = draw_heading,
    .draw_row = draw_row,
    .draw_status = draw_status,
    .press = press,
    .release = release,
};

static bool proceeds(void *context, struct error *err)
{
    struct search_page *self = context;

    if (clock_milliseconds() < self->next_key_check)
        return true;
    self->next_key_check = clock_milliseconds() + KEY_CHECK_MILLISECONDS;
    const int key = page_key(self->browser, 0);
    return (key != PRESS_ESCAPE && key != 'q' && key != PRESS_HANGUP) ||
           fail(err, ERROR_FAILED, "the search was stopped");
}

static bool search(struct search_page *self, const char *pattern, struct error *err)
{
    struct browser *browser = self->browser;
    const struct version_query query = {pattern, .ignores_case = true, proceeds, self};
    const struct versions *found = &self->versions;

    page_say(browser, STYLE_PLAIN, "Searching... Esc stops it.");
    self->next_key_check = clock_milliseconds() + KEY_CHECK_MILLISECONDS;
    if (!page_draw(browser, err) || !versions_find(browser->session.reader, browser->series, 1,
                                                   &query, &self->versions, &browser->gaps, err))
        return false;
    *browser->message = '\0';
    self->newest = calloc(found->count + 1, sizeof *self->newest);
    if (!self->newest)
        return fail_memory(err);
    for (size_t i = 0; i < found->count; i++)
        if (i + 1 == found->count || strcmp(found->items[i].path, found->items[i + 1].path) != 0)
            self->newest[self->page.count++] = i;
    return found->count > 0 || fail(err, ERROR_ABSENT, "nothing matches '%s'", pattern);
}

static bool open_for(struct browser *browser, const char *typed, struct error *err)
{
    const char *around = strpbrk(typed, "*?/") ? "" : "*";
    struct search_page *self =
        page_push(browser, &search_kind, sizeof *self, err, "%s%s%s", around, typed, around);

    if (!self)
        return false;
    self->browser = browser;
    if (search(self, self->page.title, err))
        return true;
    page_pop(browser);
    return false;
}

bool search_page_open(struct browser *browser, struct error *err)
{
    struct buffer typed = {0};
    const bool ok = !page_ask(browser, "Find part of a name, or a pattern: ", &typed) ||
                    typed.length == 0 || open_for(browser, buffer_text(&typed), err);

    buffer_free(&typed);
    return ok;
}
