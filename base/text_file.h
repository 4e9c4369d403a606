/*
 * The one reader of files that people type. It takes UTF-8 and UTF-16, with or without a
 * byte-order mark, and lines that end in LF, CRLF or CR. Other bytes pass as they are, since file
 * names are bytes. What cannot be text is refused with ERROR_USAGE and the cause.
 */
#ifndef BASE_TEXT_FILE_H
#define BASE_TEXT_FILE_H

#include "base/array.h"
#include "base/buffer.h"

/* `text` must have room for this much when `length` bytes are decoded into it. */
#define TEXT_DECODED_ROOM(length) (2 * (length) + 2)

/*
 * Replaces the content of `text` with lines that each end in LF, and a NUL that `length` does not
 * count. Given enough room beforehand, it leaves no copy elsewhere in memory.
 */
bool text_decode(struct span bytes, struct buffer *text, struct error *err);

/* The same for lines that name files: unless most lines end in CR, one inside a line stays. */
bool text_decode_names(struct span bytes, struct buffer *text, struct error *err);

/* Loads and decodes a file or a pipe, and names it in errors. ERROR_ABSENT if there is none. */
bool text_file_load(const char *path, size_t max_length, struct buffer *text, struct error *err);

/* Takes the next line, without its LF, off decoded text. False at the end. */
bool text_next_line(struct span *rest, struct span *line);

/* Without the blanks at both ends: spaces, tabs, and the no-break spaces of web pages. */
struct span text_trim(struct span line);

/*
 * Appends the paths of a list, one a line. Blank lines and lines that begin with # are skipped,
 * and blanks and quotes around a path are dropped, unless a file has just that name. "~/" is the
 * home directory, and $ is literal. A list separated by NULs, as by find -print0, is taken as it
 * is.
 */
bool text_decode_paths(struct span bytes, struct strings *paths, struct error *err);

/* Likewise from a file; "-" is standard input. */
bool text_file_load_paths(const char *path, struct strings *paths, struct error *err);

#endif
