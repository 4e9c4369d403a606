/* Between the files of the session module. */
#ifndef CMD_SESSION_SESSION_PASSWORD_H
#define CMD_SESSION_SESSION_PASSWORD_H

#include "cmd/session/session.h"

/* For an open store: leaves `password` ready for session_unlock, or the store unlocked. */
bool session_obtain_password(struct session *session, struct error *err);

/* Wipes the password, unless the command may open a second repository with it. */
void session_release_password(struct session *session);

#endif
