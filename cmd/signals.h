/* Stopping on request. */
#ifndef CMD_SIGNALS_H
#define CMD_SIGNALS_H

#include <stdatomic.h>

/*
 * The first SIGINT, SIGTERM or SIGHUP sets the flag that this returns, and the second ends the
 * process. SIGPIPE and SIGXFSZ become failed writes.
 */
const atomic_bool *signals_install(void);

#endif
