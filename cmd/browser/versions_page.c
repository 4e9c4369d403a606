/* The distinct versions of one name, and what can be done with a name or a version. */
#include <stdlib.h>

#include "base/units.h"
#include "cmd/browser/text_page.h"
#include "cmd/views/entry_view.h"

enum {
    DATE_LENGTH = 10
};

struct versions_page {
    struct page page;
    const struct lifeline *lifeline;
    struct past_version *versions;
};

void subject_draw_mark(const struct browser *browser, const struct subject *subject)
{
    screen_put(STYLE_YELLOW, 0,
               marks_have(&browser->marks, subject)         ? " *"
               : marks_lie_within(&browser->marks, subject) ? " ."
                                                            : "  ");
}

static bool act_on(struct browser *browser, const struct subject *subject, int key,
                   struct error *err)
{
    if (key == 'p' || key == 'c')
        return preview_page_open(browser, subject, key == 'c', err);
    if (subject->version && !folder_is_complete(subject->folder))
        return fail(err, ERROR_FAILED, "older snapshots are still being read; try again then");
    if (key != ' ')
        return confirm_page_open(browser, subject, key == 'x', err);
    return marks_toggle(&browser->marks, browser->series, subject, err) &&
           page_move(browser->page, PRESS_DOWN);
}

bool subject_press(struct browser *browser, const struct subject *subject, int key,
                   struct error *err)
{
    const bool gives_order = key == 'r' || key == 'x';

    if (gives_order && browser->marks.count > 0)
        return confirm_page_open(browser, NULL, key == 'x', err);
    if (subject && (gives_order || key == ' ' || key == 'p' || key == 'c'))
        return act_on(browser, subject, key, err);
    if (key == 'u')
        marks_free(&browser->marks);
    return key == 'f'    ? search_page_open(browser, err)
           : key == '\t' ? series_page_open(browser, err)
                         : page_press(browser, key, err);
}

static bool update(struct browser *browser, struct page *page, struct error *err)
{
    struct versions_page *self = (struct versions_page *)page;

    (void)browser;
    free(self->versions);
    self->versions = NULL;
    page->count = 0;
    return lifeline_versions(self->lifeline, &self->versions, &page->count, err);
}

static void draw_heading(const struct browser *browser, const struct page *page)
{
    (void)browser, (void)page;
    screen_print(STYLE_DIM, "%11s  %-16s  %-24s  %s", "Size", "Modified", "Backed up", "Snapshot");
}

static void draw_row(const struct browser *browser, const struct page *page, size_t index)
{
    const struct versions_page *self = (const struct versions_page *)page;
    const struct past_version *version = &self->versions[index];
    const struct stretch *newest = version->newest;
    const struct snapshot *last = browser->series->snapshots[newest->last];
    const struct time_text from =
        page_time(browser->series->snapshots[version->first]->time.seconds);
    const struct time_text until = page_time(last->time.seconds);

    subject_draw_mark(browser, &(struct subject){page->folder, self->lifeline, newest});
    screen_print(STYLE_PLAIN, "%9s  %-16s  ", size_text(newest->bytes).text,
                 page_time(newest->mtime).text);
    if (strncmp(from.text, until.text, DATE_LENGTH) == 0)
        screen_print(STYLE_PLAIN, "%-24s  ", until.text);
    else
        screen_print(STYLE_PLAIN, "%.*s to %.*s  ", DATE_LENGTH, from.text, DATE_LENGTH,
                     until.text);
    screen_put(STYLE_CYAN, 0, object_name_short(&last->id).text);
    if (newest->target)
        screen_print(STYLE_PLAIN, "  -> %s", newest->target);
    else if (newest->type != self->lifeline->newest.type)
        screen_print(STYLE_DIM, "  %s", entry_type_name(newest->type));
    else if (last == series_newest(browser->series))
        screen_put(STYLE_GREEN, 0, "  latest");
}

static void draw_status(const struct browser *browser, const struct page *page)
{
    const struct versions_page *self = (const struct versions_page *)page;

    if (page->count == 0)
        return;
    const uint32_t holders = self->versions[page->cursor].snapshot_count;
    screen_print(STYLE_DIM, "%s version%s. This one is in %s snapshot%s.",
                 count_text(page->count).text, plural(page->count), count_text(holders).text,
                 plural(holders));
    if (self->lifeline->newest.last + 1 < browser->series->count)
        screen_put(STYLE_RED, 0, "  Deleted since.");
}

static bool press(struct browser *browser, struct page *page, int key, struct error *err)
{
    const struct versions_page *self = (const struct versions_page *)page;
    struct folder *below;

    if (page->count == 0)
        return subject_press(browser, NULL, key, err);
    const struct subject subject = {page->folder, self->lifeline,
                                    self->versions[page->cursor].newest};
    if (key == PRESS_ENTER && subject.version->type == ENTRY_DIRECTORY)
        return folder_open(page->folder, self->lifeline, &below, err) &&
               folder_page_open(browser, below, err);
    return subject_press(browser, &subject, key == PRESS_ENTER ? 'p' : key, err);
}

static void release(struct page *page)
{
    free(((struct versions_page *)page)->versions);
}

static const struct page_kind versions_kind = {
    .help = "Enter preview  c compare  Space mark  r restore  x remove  ? help  q back",
    .has_cursor = true,
    .draw_heading = draw_heading,
    .draw_row = draw_row,
    .draw_status = draw_status,
    .update = update,
    .press = press,
    .release = release,
};

bool versions_page_open(struct browser *browser, struct folder *folder,
                        const struct lifeline *lifeline, struct error *err)
{
    const char *directory = browser->page->title;
    struct versions_page *self = page_push(browser, &versions_kind, sizeof *self, err, "%s%s%s",
                                           directory, directory[1] ? "/" : "", lifeline->name);

    if (!self)
        return false;
    self->page.folder = folder;
    self->lifeline = lifeline;
    return true;
}
