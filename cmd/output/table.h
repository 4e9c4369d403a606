/* Results in aligned columns. A failed allocation sticks, and table_print reports it. */
#ifndef CMD_OUTPUT_TABLE_H
#define CMD_OUTPUT_TABLE_H

#include "base/buffer.h"
#include "cmd/output/console.h"

enum {
    TABLE_MAX_COLUMNS = 12
};

/* Starts as {.layout = "llr"}: a letter a column, for left or right alignment. */
struct table {
    const char *layout;
    bool has_heading; /* the first row is one; where nothing is below it, it is left out */
    struct buffer cells;
    size_t cell_count;
};

/* Cells fill the rows from left to right. */
void table_cell(struct table *table, const char *format, ...) PRINTF_LIKE(2, 3);
void table_styled_cell(struct table *table, enum style style, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* Adds the first row: one title a column. */
void table_heading(struct table *table, const char *const *titles);

/* Prints the table and frees its cells. */
bool table_print(struct table *table, struct error *err);

#endif
