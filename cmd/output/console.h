/*
 * Standard output and standard error. All text that goes through here is escaped for display, so
 * names can be passed as they are. Any thread may print, and the progress line makes way.
 */
#ifndef CMD_OUTPUT_CONSOLE_H
#define CMD_OUTPUT_CONSOLE_H

#include <stddef.h>

#include "base/observer.h"

/* Shown on a terminal only, and not under NO_COLOR. */
enum style {
    STYLE_PLAIN,
    STYLE_BOLD,
    STYLE_DIM,
    STYLE_RED,
    STYLE_GREEN,
    STYLE_YELLOW,
    STYLE_BLUE,
    STYLE_CYAN,
};

/* A line of results. It adds the newline; one in `format` would be escaped like any other. */
void print_line(const char *format, ...) PRINTF_LIKE(1, 2);

/* A line in parts, for one thread at a time. print_end alone gives an empty line. */
void print_part(enum style style, const char *format, ...) PRINTF_LIKE(2, 3);
void print_end(void);

/* A line of prose, which is broken between words to fit the terminal, or else 80 columns. */
void print_paragraph(const char *format, ...) PRINTF_LIKE(1, 2);

/* The width of standard output; SIZE_MAX unless that is a terminal. */
size_t console_columns(void);

/* Fails once a write to standard output has failed, so that a long listing can stop. */
bool console_output_ok(struct error *err);

/* Removes the progress line, before something else uses the terminal. */
void console_clear_progress(void);

/* The rest is for `main`, and for a command that goes on after an error. */

/* Gives closed standard descriptors a stand-in, so that no other file takes their numbers. */
bool console_open(struct error *err);

/* An observer that prints notices of `least` and above, and on a terminal progress if wanted. */
struct observer console_observer(enum notice_level least, bool wants_progress);

/* From now on, progress and messages are lines of JSON. Call it before console_observer. */
void console_use_json(void);

/* Flushes standard output. Fails if anything written to it was lost. */
bool console_finish(struct error *err);

/* Says nothing if the failure is only that the reader of standard output has left. */
void console_print_error(const struct error *failure);

#endif
