#include "cmd/browser/text_page.h"

#include <stdlib.h>

#include "base/file.h"
#include "base/units.h"
#include "cmd/output/display.h"
#include "src/inspect/preview.h"

enum {
    TAB_STOP = 8
};

static const char help_text[] =
    " Up, Down, PgUp, PgDn, Home, End   move; so do k, j, g and G\n"
    " Enter, Right, l        open a directory, or list a file's versions\n"
    " Left, Backspace, Esc   go back; so does h\n"
    " v       list the versions, also of a directory\n"
    " p       preview the text\n"
    " c       compare it with the live file\n"
    " s       sort by size, or by name again\n"
    " /       show only the names here that contain some text\n"
    " f       find a name anywhere, in any snapshot\n"
    " Tab     choose another series: a host and its sources\n"
    " Space   mark a file, a directory or a version, or unmark it\n"
    " u       unmark all\n"
    " r       restore what is marked, or else what is under the cursor\n"
    " x       remove that from history\n"
    " q       close this page, or quit\n"
    "\n"
    " A row shows the newest version. \"deleted\" means that the newest snapshot\n"
    " lacks it. r and x first show the command that they would run, and ask.\n";

/* One character of a line, with `column` before it. Also takes a NUL, and hides a final CR. */
static struct glyph next_glyph(const char **text, size_t column)
{
    const char byte = **text;
    struct glyph blank = {"        ", TAB_STOP - (unsigned)(column % TAB_STOP)};

    if (byte != '\t' && byte != '\0' && (byte != '\r' || (*text)[1] != '\n'))
        return display_next(text);
    (*text)++;
    blank.width = byte == '\t' ? blank.width : 0;
    blank.text[blank.width] = '\0';
    return blank;
}

/* After a space if there is one in the second half, so that words stay whole. */
static const char *end_of_row(const char *start, const char *end, size_t width)
{
    const char *after_space = NULL;
    const char *at = start;

    for (size_t column = 0; at < end && *at != '\n';) {
        const char *next = at;
        column += next_glyph(&next, column).width;
        if (column > width && at > start)
            return after_space ? after_space : at;
        if (*at == ' ' && column > width / 2)
            after_space = next;
        at = next;
    }
    return at;
}

bool text_page_update(struct browser *browser, struct page *page, struct error *err)
{
    struct text_page *self = (struct text_page *)page;
    const char *text = buffer_text(&self->text);
    enum style style = STYLE_PLAIN;

    (void)browser;
    if (self->width == screen_width())
        return true;
    page->count = 0;
    self->width = screen_width();
    if (!text)
        return fail_memory(err);
    for (size_t at = 0; at < self->text.length;) {
        const size_t end =
            (size_t)(end_of_row(text + at, text + self->text.length, self->width) - text);
        if (self->style_of && (at == 0 || text[at - 1] == '\n'))
            style = self->style_of(text + at);
        if (!array_reserve(&self->rows, &self->capacity, page->count + 1, sizeof *self->rows, err))
            return false;
        self->rows[page->count++] = (struct text_row){at, end, style};
        at = end + (text[end] == '\n');
    }
    return true;
}

void text_page_draw_row(const struct browser *browser, const struct page *page, size_t index)
{
    const struct text_page *self = (const struct text_page *)page;
    const struct text_row *row = &self->rows[index];
    const char *text = (const char *)self->text.data;
    size_t column = 0;

    (void)browser;
    for (const char *at = text + row->start; at < text + row->end;) {
        const struct glyph glyph = next_glyph(&at, column);
        screen_put(row->style, 0, glyph.text);
        column += glyph.width;
    }
}

void text_page_draw_status(const struct browser *browser, const struct page *page)
{
    (void)browser;
    if (page->count > page_visible_rows())
        screen_print(STYLE_DIM, "Rows %s to %s of %s", count_text(page->top + 1).text,
                     count_text(page->top + page_visible_rows()).text,
                     count_text(page->count).text);
}

void text_page_release(struct page *page)
{
    struct text_page *self = (struct text_page *)page;

    buffer_free(&self->text);
    free(self->rows);
}

static const struct page_kind text_kind = {
    .help = "Up, Down, Space scroll  q back",
    .draw_row = text_page_draw_row,
    .draw_status = text_page_draw_status,
    .update = text_page_update,
    .release = text_page_release,
};

bool help_page_open(struct browser *browser, struct error *err)
{
    struct text_page *self = page_push(browser, &text_kind, sizeof *self, err, "Keys");

    if (self)
        buffer_put_text(&self->text, help_text);
    return self != NULL;
}

static enum style style_of_difference(const char *line)
{
    return *line == '+'   ? STYLE_GREEN
           : *line == '-' ? STYLE_RED
           : *line == '@' ? STYLE_CYAN
                          : STYLE_PLAIN;
}

static bool fill_preview(struct browser *browser, struct text_page *self,
                         const struct content *content, const char *live_path, struct error *err)
{
    struct store_reader *reader = browser->session.reader;

    if (live_path) {
        self->style_of = style_of_difference;
        return preview_difference(reader, content, live_path, &self->text, err);
    }
    if (!preview_text(reader, content, &self->text, err))
        return false;
    if (content->size > PREVIEW_MAX_BYTES)
        buffer_printf(&self->text, "\n\n[The first %s of %s]", size_text(PREVIEW_MAX_BYTES).text,
                      size_text(content->size).text);
    return true;
}

bool preview_page_open(struct browser *browser, const struct subject *subject, bool compares,
                       struct error *err)
{
    const struct stretch *version =
        subject->version ? subject->version : &subject->lifeline->newest;
    const struct snapshot *snapshot = browser->series->snapshots[version->last];

    if (version->type != ENTRY_FILE)
        return fail(err, ERROR_FAILED, "this is no regular file");
    char *path = folder_path_of(subject->folder, subject->lifeline);
    char *absolute = path ? path_join(snapshot->root, path) : NULL;
    struct text_page *self =
        absolute || fail_memory(err)
            ? page_push(browser, &text_kind, sizeof *self, err, "%s of %s%s",
                        subject->lifeline->name, page_time(version->mtime).text,
                        compares ? ", against the live file" : "")
            : NULL;
    const bool ok =
        self && fill_preview(browser, self, &version->content, compares ? absolute : NULL, err);

    if (ok && self->text.length == 0)
        page_say(browser, STYLE_GREEN, compares ? "The live file is the same." : "It is empty.");
    if (self && (!ok || self->text.length == 0))
        page_pop(browser);
    free(absolute);
    free(path);
    return ok;
}
