/* The series to choose from. */
#include "base/units.h"
#include "cmd/browser/page.h"

static void draw_heading(const struct browser *browser, const struct page *page)
{
    (void)browser, (void)page;
    screen_print(STYLE_DIM, "%11s  %-16s  %s", "Snapshots", "Newest", "Host and sources");
}

static void draw_row(const struct browser *browser, const struct page *page, size_t index)
{
    const struct series *series = &browser->all_series.items[index];
    const struct snapshot *newest = series_newest(series);

    (void)page;
    screen_print(STYLE_PLAIN, "%11s  %-16s  ", count_text(series->count).text,
                 page_time(newest->time.seconds).text);
    screen_put(STYLE_CYAN, 0, newest->host);
    for (size_t i = 0; i < MIN(newest->sources.count, screen_width()); i++) {
        screen_put(STYLE_PLAIN, 0, i == 0 ? "  " : ", ");
        screen_put(STYLE_PLAIN, 0, newest->sources.items[i]);
    }
}

static void draw_status(const struct browser *browser, const struct page *page)
{
    (void)page;
    if (browser->marks.count > 0)
        screen_put(STYLE_YELLOW, 0, "Choosing another drops the marks.");
}

static bool press(struct browser *browser, struct page *page, int key, struct error *err)
{
    const struct series *chosen = &browser->all_series.items[page->cursor];

    if (key == PRESS_ENTER && chosen != browser->series)
        return browser_show(browser, chosen, "", err);
    return page_press(browser, key == PRESS_ENTER || key == '\t' ? PRESS_ESCAPE : key, err);
}

static const struct page_kind series_kind = {
    .help = "Enter browse  q back",
    .has_cursor = true,
    .draw_heading = draw_heading,
    .draw_row = draw_row,
    .draw_status = draw_status,
    .press = press,
};

bool series_page_open(struct browser *browser, struct error *err)
{
    struct page *page = page_push(browser, &series_kind, sizeof *page, err, "Series");

    if (!page)
        return false;
    page->count = browser->all_series.count;
    page->cursor = (size_t)(browser->series - browser->all_series.items);
    return true;
}
