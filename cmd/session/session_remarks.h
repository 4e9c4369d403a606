/* Between the files of the session module: what to say when a choice may not be the one meant. */
#ifndef CMD_SESSION_SESSION_REMARKS_H
#define CMD_SESSION_SESSION_REMARKS_H

#include "cmd/session/session.h"

/* For a choice that found nothing: fails as `cause` did, with where to look instead. */
bool session_fail_to_select(struct session *session, const char *choice, const struct error *cause,
                            struct error *err);

#endif
