#include "cmd/output/table.h"

#include <assert.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "cmd/output/display.h"

enum {
    GAP = 2
};

/* In the buffer a cell is its style in one byte, its text and a NUL. */
struct cell {
    enum style style;
    const char *text;
};

PRINTF_LIKE(3, 0)
static void add_cell(struct table *table, enum style style, const char *format, va_list arguments)
{
    char *text;

    if (vasprintf(&text, format, arguments) < 0) {
        table->cells.failed = true;
        return;
    }
    buffer_put_u8(&table->cells, (uint8_t)style);
    buffer_put(&table->cells, text, strlen(text) + 1);
    table->cell_count++;
    free(text);
}

static struct cell take_cell(const uint8_t **next)
{
    const struct cell cell = {(enum style)(*next)[0], (const char *)*next + 1};

    *next += strlen(cell.text) + 2;
    return cell;
}

void table_cell(struct table *table, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    add_cell(table, STYLE_PLAIN, format, arguments);
    va_end(arguments);
}

void table_styled_cell(struct table *table, enum style style, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    add_cell(table, style, format, arguments);
    va_end(arguments);
}

void table_heading(struct table *table, const char *const *titles)
{
    table->has_heading = true;
    for (size_t i = 0; table->layout[i]; i++)
        table_styled_cell(table, STYLE_BOLD, "%s", titles[i]);
}

/* A column to leave out gets 0. */
static void measure(const struct table *table, size_t columns, size_t *widths)
{
    bool is_used[TABLE_MAX_COLUMNS] = {false};
    const uint8_t *next = table->cells.data;

    for (size_t i = 0; i < table->cell_count; i++) {
        const size_t width = display_width(take_cell(&next).text);
        widths[i % columns] = MAX(widths[i % columns], width);
        is_used[i % columns] |= width > 0 && (i >= columns || !table->has_heading);
    }
    for (size_t i = 0; i < columns; i++)
        if (!is_used[i])
            widths[i] = 0;
}

/* The line that is being printed. */
struct line {
    size_t room; /* of the terminal */
    size_t used;
    size_t owed; /* spaces wait until text follows them, so that no line ends in any */
};

/* A cell that the terminal would tear goes on a line of its own. */
static void print_cell(struct cell cell, size_t width, bool aligns_right, struct line *line)
{
    const size_t length = display_width(cell.text);

    line->owed += aligns_right ? width - length : 0;
    if (length > 0) {
        if (line->used > 0 && line->used + line->owed + length > line->room) {
            print_end();
            *line = (struct line){.room = line->room, .owed = 2 * GAP};
        }
        print_part(STYLE_PLAIN, "%*s", (int)line->owed, "");
        print_part(cell.style, "%s", cell.text);
        line->used += line->owed + length;
        line->owed = 0;
    }
    line->owed += GAP + (aligns_right ? 0 : width - length);
}

static void print_rows(const struct table *table)
{
    const size_t columns = strlen(table->layout);
    size_t widths[TABLE_MAX_COLUMNS] = {0};
    const uint8_t *next = table->cells.data;
    struct line line = {.room = console_columns()};

    assert(columns > 0 && columns <= TABLE_MAX_COLUMNS);
    if (table->has_heading && table->cell_count == columns)
        return;
    measure(table, columns, widths);
    for (size_t i = 0; i < table->cell_count; i++) {
        const size_t column = i % columns;
        const struct cell cell = take_cell(&next);
        if (widths[column] > 0)
            print_cell(cell, widths[column], table->layout[column] == 'r', &line);
        if (column == columns - 1 || i == table->cell_count - 1) {
            print_end();
            line.used = line.owed = 0;
        }
    }
}

bool table_print(struct table *table, struct error *err)
{
    const bool ok = buffer_ok(&table->cells, err);

    if (ok)
        print_rows(table);
    buffer_free(&table->cells);
    table->cell_count = 0;
    return ok;
}
