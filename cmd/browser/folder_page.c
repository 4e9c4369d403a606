/* The names that a directory ever had. */
#include <stdlib.h>

#include "base/clock.h"
#include "base/span.h"
#include "base/units.h"
#include "cmd/browser/page.h"

enum {
    BAR_WIDTH = 10,
    WIDTH_FOR_DETAILS = 72,
    READING_FOR_EACH_SORT = 10, /* as times, so that a huge directory is not sorted at each step */
};

struct row {
    uint64_t rank;
    size_t place; /* by name */
    const struct lifeline *lifeline;
};

struct folder_page {
    struct page page;
    struct buffer filter;
    struct row *rows;
    size_t capacity;
    uint64_t largest;
    uint64_t total; /* of the rows that are not deleted */

    /* What the rows were made for. */
    size_t name_count;
    struct buffer applied_filter;
    bool is_by_size;
    uint64_t next_sort;
};

static bool is_deleted(const struct browser *browser, const struct lifeline *lifeline)
{
    return lifeline->newest.last + 1 < browser->series->count;
}

static const struct lifeline *under_cursor(const struct folder_page *self)
{
    return self->page.cursor < self->page.count ? self->rows[self->page.cursor].lifeline : NULL;
}

static void point_at(struct folder_page *self, const struct lifeline *lifeline)
{
    self->page.cursor = 0;
    for (size_t i = 0; lifeline && i < self->page.count; i++)
        if (self->rows[i].lifeline == lifeline)
            self->page.cursor = i;
}

static int compare_rows(const void *left_item, const void *right_item)
{
    const struct row *left = left_item;
    const struct row *right = right_item;

    return left->rank != right->rank ? COMPARE(left->rank, right->rank)
                                     : COMPARE(left->place, right->place);
}

static bool make_rows(const struct browser *browser, struct folder_page *self, struct error *err)
{
    const uint64_t started = clock_milliseconds();
    const struct lifeline *current = self->page.cursor > 0 ? under_cursor(self) : NULL;
    const struct lifeline *const *names = folder_names(self->page.folder, &self->name_count);
    const char *filter = buffer_text(&self->filter);

    if (!buffer_ok(&self->filter, err) ||
        !array_reserve(&self->rows, &self->capacity, self->name_count, sizeof *self->rows, err))
        return false;
    self->is_by_size = browser->sorts_by_size;
    self->page.count = self->largest = self->total = 0;
    for (size_t i = 0; i < self->name_count; i++) {
        const struct stretch *newest = &names[i]->newest;
        if (*filter && !strcasestr(names[i]->name, filter))
            continue;
        self->rows[self->page.count++] = (struct row){
            self->is_by_size ? ~newest->bytes : newest->type != ENTRY_DIRECTORY, i, names[i]};
        self->largest = MAX(self->largest, newest->bytes);
        self->total += is_deleted(browser, names[i]) ? 0 : newest->bytes;
    }
    array_sort(self->rows, self->page.count, sizeof *self->rows, compare_rows);
    point_at(self, current);
    buffer_reset(&self->applied_filter);
    buffer_put_text(&self->applied_filter, filter);
    self->next_sort = started + (clock_milliseconds() - started) * READING_FOR_EACH_SORT;
    return true;
}

static bool update(struct browser *browser, struct page *page, struct error *err)
{
    struct folder_page *self = (struct folder_page *)page;
    size_t name_count;

    (void)folder_names(page->folder, &name_count);
    const bool has_grown =
        name_count != self->name_count &&
        (folder_is_complete(page->folder) || clock_milliseconds() >= self->next_sort);
    if (!has_grown && self->is_by_size == browser->sorts_by_size &&
        span_equal(buffer_span(&self->filter), buffer_span(&self->applied_filter)))
        return true;
    return make_rows(browser, self, err);
}

static void draw_heading(const struct browser *browser, const struct page *page)
{
    (void)page;
    screen_print(STYLE_DIM, "%11s  %*s%sName", "Size", browser->sorts_by_size ? BAR_WIDTH + 4 : 0,
                 "", screen_width() >= WIDTH_FOR_DETAILS ? "Modified         Versions  " : "");
}

static void draw_bar(uint64_t bytes, uint64_t largest)
{
    const int length = largest ? (int)(0.5 + BAR_WIDTH * (double)bytes / (double)largest) : 0;

    screen_put(STYLE_DIM, 0, "[");
    screen_print(STYLE_GREEN, "%-*.*s", BAR_WIDTH, length, "##########");
    screen_put(STYLE_DIM, 0, "]  ");
}

static void draw_details(const struct lifeline *lifeline)
{
    struct past_version *versions = NULL;
    size_t count = 0;
    struct error ignored = {0};

    (void)lifeline_versions(lifeline, &versions, &count, &ignored);
    free(versions);
    screen_print(STYLE_PLAIN, "%-16s ", page_time(lifeline->newest.mtime).text);
    screen_print(count > 1 ? STYLE_PLAIN : STYLE_DIM, "%8s  ", count_text(count).text);
}

static void draw_row(const struct browser *browser, const struct page *page, size_t index)
{
    const struct folder_page *self = (const struct folder_page *)page;
    const struct lifeline *lifeline = self->rows[index].lifeline;
    const struct stretch *newest = &lifeline->newest;
    const bool is_directory = newest->type == ENTRY_DIRECTORY;
    const char *remark = is_deleted(browser, lifeline) ? "  deleted" : "";
    const enum style style = *remark          ? STYLE_RED
                             : is_directory   ? STYLE_BLUE
                             : newest->target ? STYLE_CYAN
                                              : STYLE_PLAIN;

    subject_draw_mark(browser, &(struct subject){page->folder, lifeline, NULL});
    screen_print(STYLE_PLAIN, "%9s  ", size_text(newest->bytes).text);
    if (self->is_by_size)
        draw_bar(newest->bytes, self->largest);
    if (screen_width() >= WIDTH_FOR_DETAILS)
        draw_details(lifeline);
    screen_put(style, strlen(remark) + is_directory, lifeline->name);
    screen_put(style, strlen(remark), is_directory ? "/" : newest->target ? " -> " : "");
    screen_put(STYLE_PLAIN, strlen(remark), newest->target ? newest->target : "");
    screen_put(STYLE_DIM, 0, remark);
}

static void draw_status(const struct browser *browser, const struct page *page)
{
    const struct folder_page *self = (const struct folder_page *)page;
    const struct lifeline *current = under_cursor(self);

    screen_print(STYLE_DIM, "%s name%s", count_text(page->count).text, plural(page->count));
    if (self->filter.length > 0)
        screen_print(STYLE_YELLOW, " with '%.*s'", (int)self->filter.length, self->filter.data);
    screen_print(STYLE_DIM, ", %s now.", size_text(self->total).text);
    if (current && is_deleted(browser, current))
        screen_print(
            STYLE_PLAIN, "  This was last saved on %s.",
            page_time(browser->series->snapshots[current->newest.last]->time.seconds).text);
}

static bool open_name(struct browser *browser, struct folder *folder,
                      const struct lifeline *lifeline, bool as_directory, struct error *err)
{
    struct folder *below;

    if (!as_directory)
        return versions_page_open(browser, folder, lifeline, err);
    return folder_open(folder, lifeline, &below, err) && folder_page_open(browser, below, err);
}

static bool press(struct browser *browser, struct page *page, int key, struct error *err)
{
    struct folder_page *self = (struct folder_page *)page;
    const struct lifeline *current = under_cursor(self);
    const struct subject subject = {page->folder, current, NULL};

    if (key == PRESS_ENTER || key == 'v')
        return !current || open_name(browser, page->folder, current,
                                     key != 'v' && current->newest.type == ENTRY_DIRECTORY, err);
    if (key == '/') {
        buffer_reset(&self->filter);
        page->cursor = 0;
        if (!page_ask(browser, "Only names with: ", &self->filter))
            buffer_reset(&self->filter);
    } else if (key == PRESS_ESCAPE && self->filter.length > 0) {
        buffer_reset(&self->filter);
    } else if (key == 's') {
        browser->sorts_by_size = !browser->sorts_by_size;
        page->cursor = 0;
    } else if (key == 'q') {
        browser->is_leaving = true;
    } else {
        return subject_press(browser, current ? &subject : NULL, key, err);
    }
    return true;
}

static void release(struct page *page)
{
    struct folder_page *self = (struct folder_page *)page;

    folder_free(page->folder);
    buffer_free(&self->filter);
    buffer_free(&self->applied_filter);
    free(self->rows);
}

static const struct page_kind folder_kind = {
    .help = "Enter open  Space mark  r restore  x remove  f find  s sort  ? help  q quit",
    .has_cursor = true,
    .draw_heading = draw_heading,
    .draw_row = draw_row,
    .draw_status = draw_status,
    .update = update,
    .press = press,
    .release = release,
};

bool folder_page_open(struct browser *browser, struct folder *folder, struct error *err)
{
    const char *root = series_newest(browser->series)->root;
    const char *path = folder_path(folder);
    struct page *page = page_push(browser, &folder_kind, sizeof(struct folder_page), err, "%s%s%s",
                                  root, root[1] && *path ? "/" : "", path);

    if (page)
        page->folder = folder;
    else
        folder_free(folder);
    return page != NULL;
}

bool folder_page_travel(struct browser *browser, struct error *err)
{
    struct folder_page *self = (struct folder_page *)browser->page;
    struct folder *folder = self->page.folder;
    char *name = browser->destination;
    char *slash = strchrnul(name, '/');
    const bool goes_on = *slash != '\0';

    *slash = '\0';
    const struct lifeline *found = folder_find(folder, name);
    const bool has_failed = !found && (!*name || folder_is_complete(folder));
    if (has_failed && *name)
        page_say(browser, STYLE_YELLOW, "No snapshot of this series has '%s' here.", name);
    *slash = goes_on ? '/' : '\0';
    if (!found && !has_failed)
        return true;
    const bool as_directory = found && (goes_on || found->newest.type == ENTRY_DIRECTORY);
    if (found && goes_on) {
        memmove(name, slash + 1, strlen(slash + 1) + 1);
    } else {
        free(browser->destination);
        browser->destination = NULL;
    }
    if (!found || !make_rows(browser, self, err))
        return !found;
    point_at(self, found);
    return open_name(browser, folder, found, as_directory, err);
}
