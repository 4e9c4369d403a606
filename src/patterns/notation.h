/* Lines that were written for another program. */
#ifndef SRC_PATTERNS_NOTATION_H
#define SRC_PATTERNS_NOTATION_H

/* For a line that matched nothing: what to write instead, or NULL if it looks like a pattern. */
const char *notation_advice(const char *line);

#endif
