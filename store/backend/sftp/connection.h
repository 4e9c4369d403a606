/* A session that is opened when it is needed, and again whenever it is lost. */
#ifndef STORE_BACKEND_SFTP_CONNECTION_H
#define STORE_BACKEND_SFTP_CONNECTION_H

#include "store/backend/sftp/request.h"

/* Set the first three members, and zero the last. Any thread may call any function. */
struct sftp_connection {
    struct sftp_server server;
    struct network *network;
    pthread_mutex_t mutex;        /* guards the session, and is held while connecting */
    struct sftp_session *session; /* or NULL */
};

/*
 * One attempt at an operation, which must be harmless to repeat. It sets `system_code` to EAGAIN
 * for a refusal that may pass.
 */
typedef bool sftp_operation(const struct sftp_link *link, void *context, struct error *err);

bool sftp_connection_run(struct sftp_connection *connection, enum patience patience,
                         sftp_operation *operation, void *context, struct error *err);

/* Operations under way keep their session. Later ones open another. */
void sftp_connection_close(struct sftp_connection *connection);

#endif
