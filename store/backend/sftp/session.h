/* One connection, on which any number of threads have any number of requests in flight. */
#ifndef STORE_BACKEND_SFTP_SESSION_H
#define STORE_BACKEND_SFTP_SESSION_H

#include "store/backend/network.h"
#include "store/backend/sftp/packet.h"
#include "store/backend/sftp/server.h"
#include "store/backend/sftp/shelf.h"

struct sftp_session;

/* Borrows `server` and `network`. The caller holds the one reference. */
enum outcome sftp_session_open(const struct sftp_server *server, struct network *network,
                               struct sftp_session **out, struct error *err);

void sftp_session_retain(struct sftp_session *session);

/* The last reference ends the connection. */
void sftp_session_release(struct sftp_session *session);

/* A session that has lost its connection stays so, and fails every call. */
bool sftp_session_is_broken(struct sftp_session *session);
void sftp_session_break(struct sftp_session *session, const struct error *cause);

struct sftp_extensions sftp_session_extensions(const struct sftp_session *session);

const struct sftp_server *sftp_session_server(const struct sftp_session *session);
struct sftp_shelf *sftp_session_shelf(struct sftp_session *session);

/* A request and its reply. Starts zeroed, and must not move while it is in flight. */
struct sftp_call {
    struct buffer packet; /* the request while it is built, and later the reply */
    /* Set by sftp_call_wait. */
    uint8_t type;
    uint32_t status;    /* of enum sftp_status; SFTP_OK if the reply is not a status */
    struct cursor body; /* what follows the ID, or the status */
    /* The session's own. */
    uint32_t id;
    bool is_in_flight;
    bool is_answered;
    struct sftp_call *next;
};

/* Returns the buffer to which the request's fields are to be appended. */
struct buffer *sftp_call_begin(struct sftp_call *call, enum sftp_type type);

/* Sends the request without waiting for its reply. A failure shows in sftp_call_wait. */
void sftp_call_send(struct sftp_session *session, struct sftp_call *call);

/*
 * Fails unless the reply is of the `expected` type and, if that is a status, a good one. Only "no
 * such file" is ERROR_ABSENT. `began` is the time at which the whole operation did.
 */
bool sftp_call_wait(struct sftp_session *session, struct sftp_call *call, enum sftp_type expected,
                    uint64_t began, struct error *err);

/* Frees the call's memory. A reply that is still to come will be dropped. */
void sftp_call_end(struct sftp_session *session, struct sftp_call *call);

#endif
