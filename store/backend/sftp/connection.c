#include "store/backend/sftp/connection.h"

#include <errno.h>

#include "base/clock.h"

enum {
    /* For a gateway's failures of which nothing is known. */
    BLIND_REPEATS = 2
};

struct run {
    struct sftp_connection *connection;
    enum patience patience;
    sftp_operation *operation;
    void *context;
    uint64_t began;
    unsigned blind_repeats;
};

static enum outcome connect_if_need_be(struct sftp_connection *connection,
                                       struct sftp_session **session, struct error *err)
{
    enum outcome outcome = OUTCOME_DONE;

    pthread_mutex_lock(&connection->mutex);
    if (connection->session && sftp_session_is_broken(connection->session)) {
        sftp_session_release(connection->session);
        connection->session = NULL;
    }
    if (!connection->session)
        outcome =
            sftp_session_open(&connection->server, connection->network, &connection->session, err);
    if (outcome == OUTCOME_DONE)
        sftp_session_retain(connection->session);
    *session = connection->session;
    pthread_mutex_unlock(&connection->mutex);
    return outcome;
}

/* A server that answers means what it says, but a gateway passes on the troubles of a network. */
static bool may_pass(struct run *run, struct sftp_session *session, struct error *failure)
{
    const struct sftp_server *server = &run->connection->server;

    if (failure->code != ERROR_IO)
        return false;
    if (sftp_session_is_broken(session) || failure->system_code == EAGAIN)
        return true;
    if (!sftp_is_gateway(server) || failure->system_code == EEXIST)
        return false;
    /* It has no bad sectors. */
    failure->system_code = 0;
    return server->judge_failure(failure) ||
           (failure->system_code == 0 && run->blind_repeats++ < BLIND_REPEATS);
}

static enum outcome attempt(void *context, uint64_t *least_pause, struct error *err)
{
    struct run *run = context;
    struct sftp_link link = {.network = run->connection->network};
    enum outcome outcome = connect_if_need_be(run->connection, &link.session, err);

    *least_pause = 0;
    if (outcome != OUTCOME_DONE)
        return outcome;
    link.began = clock_milliseconds();
    /* Connecting can take any time, if ssh waits for a password. */
    if (run->patience == PATIENCE_WITHIN_LEASE && link.began - run->began > REMOVAL_MILLISECONDS) {
        error_set(err, ERROR_IO, "connecting took too long");
        outcome = OUTCOME_FAILED;
    } else if (!run->operation(&link, run->context, err)) {
        outcome = may_pass(run, link.session, err) ? OUTCOME_TRANSIENT : OUTCOME_FAILED;
        /* A gateway may forget a file that it failed to remove, and then call it absent. */
        if (outcome == OUTCOME_TRANSIENT && run->patience == PATIENCE_WITHIN_LEASE)
            sftp_session_break(link.session, err);
    }
    sftp_session_release(link.session);
    return outcome;
}

bool sftp_connection_run(struct sftp_connection *connection, enum patience patience,
                         sftp_operation *operation, void *context, struct error *err)
{
    struct run run = {connection, patience, operation, context, .began = clock_milliseconds()};

    return network_retry(connection->network, patience, attempt, &run, err);
}

void sftp_connection_close(struct sftp_connection *connection)
{
    pthread_mutex_lock(&connection->mutex);
    struct sftp_session *session = connection->session;
    connection->session = NULL;
    pthread_mutex_unlock(&connection->mutex);
    sftp_session_release(session);
}
