/*
 * Writes through shared mappings. Only the first write to a clean page moves a file's time stamps,
 * and on tmpfs perhaps none does. So the stamps vouch for a file only if nobody had it mapped when
 * it was read, or if its pages were clean by then.
 */
#ifndef SRC_LIVE_MAPPINGS_H
#define SRC_LIVE_MAPPINGS_H

#include "src/live/file.h"

/* Never changes once made, so threads can share it. */
struct mappings;

/* Notes the files that are mapped for writing, as far as this process may see. */
bool mappings_scan(struct mappings **out, struct error *err);
void mappings_free(struct mappings *mappings);

/* Whether the file may change, or have changed, with no trace in its mtime and ctime. */
bool mappings_may_hide_change(const struct mappings *mappings, const struct live_status *status);

/*
 * For an open file, before it is read. Unless the scan shows that nobody has it mapped, has its
 * dirty pages written back, so that the next write to them leaves a trace. False if that failed.
 */
bool mappings_expose(const struct mappings *mappings, int fd, const struct live_status *status);

#endif
