#include "store/backend/sftp/session.h"

#include <endian.h>
#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "base/array.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/time_text.h"

enum {
    LENGTH_SIZE = 4,
    ID_OFFSET = LENGTH_SIZE + 1,
    WATCH_MILLISECONDS = 200,
    MAX_ERRORS = 600,
    GATEWAY_TIMEOUTS_OF_GRACE = 14,
    SOCKET_BUFFER_SIZE = 1 << 20,
};

struct sftp_session {
    struct network *network;
    const struct sftp_server *server;
    struct process program;
    struct sftp_extensions extensions;
    struct sftp_shelf shelf;
    atomic_uint references;
    _Atomic uint64_t last_heard; /* or when a request ended an idle time */
    pthread_t receiver;
    bool has_receiver;
    char errors[MAX_ERRORS + 1]; /* the last of what the program said; the receiver's own */
    pthread_mutex_t send_mutex;
    pthread_mutex_t mutex; /* guards the rest, and the calls in flight */
    pthread_cond_t changed;
    struct sftp_call *oldest;
    struct sftp_call **after_newest;
    uint32_t last_id;
    struct error failure;
    bool was_refused;
    bool is_patient; /* a person may be typing a password */
};

void sftp_session_break(struct sftp_session *session, const struct error *cause)
{
    pthread_mutex_lock(&session->mutex);
    error_copy(&session->failure, cause);
    pthread_cond_broadcast(&session->changed);
    pthread_mutex_unlock(&session->mutex);
    (void)shutdown(session->program.input, SHUT_RDWR);
    (void)shutdown(session->program.output, SHUT_RDWR);
}

/* A gateway says nothing while it uploads or lists, and has timeouts of its own. */
static uint64_t silent_since(struct sftp_session *session)
{
    const uint64_t grace = sftp_is_gateway(session->server) ? GATEWAY_TIMEOUTS_OF_GRACE : 0;

    return atomic_load(&session->last_heard) + grace * session->network->timeout;
}

/* Keeps it as one line. */
static void read_errors(struct sftp_session *session)
{
    char text[MAX_ERRORS / 2];
    const ssize_t count = read(session->program.errors, text, sizeof text);
    size_t used = strlen(session->errors);

    if (count <= 0) {
        if (count == 0 || errno != EINTR)
            file_release(&session->program.errors);
        return;
    }
    const size_t excess = MAX(used + (size_t)count, MAX_ERRORS) - MAX_ERRORS;
    used -= excess;
    memmove(session->errors, session->errors + excess, used);
    for (ssize_t i = 0; i < count; i++) {
        const bool is_blank = (unsigned char)text[i] <= ' ';
        if (!is_blank || (used > 0 && session->errors[used - 1] != ' '))
            session->errors[used++] = (char)(is_blank ? ' ' : text[i]);
    }
    session->errors[used] = '\0';
}

/* ssh closes its output before it says why. */
static bool explain_end(struct sftp_session *session, struct error *err)
{
    const uint64_t deadline = clock_milliseconds() + WATCH_MILLISECONDS;

    while (session->program.errors >= 0 && clock_milliseconds() < deadline &&
           !sftp_session_is_broken(session))
        if (poll(&(struct pollfd){.fd = session->program.errors, .events = POLLIN}, 1, 20) > 0)
            read_errors(session);
    size_t length = strlen(session->errors);
    while (length > 0 && strchr(" .", session->errors[length - 1]))
        session->errors[--length] = '\0';
    const char *advice = session->server->advise(session->errors);
    pthread_mutex_lock(&session->mutex);
    session->was_refused = advice != NULL;
    pthread_mutex_unlock(&session->mutex);
    return fail(err, ERROR_IO, "%s%s%s", length ? session->errors : "the connection was closed",
                advice ? "; " : "", advice ? advice : "");
}

static bool receive(struct sftp_session *session, uint8_t *bytes, size_t length, struct error *err)
{
    while (length > 0) {
        const ssize_t count = recv(session->program.output, bytes, length, MSG_DONTWAIT);
        struct pollfd ready[] = {{.fd = session->program.output, .events = POLLIN},
                                 {.fd = session->program.errors, .events = POLLIN}};
        if (count > 0) {
            bytes += count;
            length -= (size_t)count;
            atomic_store(&session->last_heard, clock_milliseconds());
        } else if (count == 0 || (errno != EAGAIN && errno != EINTR)) {
            return explain_end(session, err);
        } else if (poll(ready, COUNT_OF(ready), -1) < 0 && errno != EINTR) {
            return fail_errno(err, ERROR_IO, "cannot wait for %s", session->program.name);
        } else if (ready[1].revents) {
            read_errors(session);
        }
    }
    return true;
}

/* Gives the packet without its length. */
static bool receive_packet(struct sftp_session *session, struct buffer *packet, struct error *err)
{
    uint32_t big;

    if (!receive(session, (uint8_t *)&big, sizeof big, err))
        return false;
    const uint32_t length = be32toh(big);
    if (length < 1 + sizeof(uint32_t) || length > SFTP_MAX_PACKET)
        return fail(err, ERROR_IO,
                    "the server does not speak SFTP; does its login script print something?");
    buffer_reset(packet);
    uint8_t *bytes = buffer_extend(packet, length);
    return (bytes || fail_memory(err)) && receive(session, bytes, length, err);
}

static struct sftp_call *take_off_list(struct sftp_session *session, uint32_t id)
{
    for (struct sftp_call **link = &session->oldest; *link; link = &(*link)->next) {
        struct sftp_call *call = *link;
        if (call->id != id)
            continue;
        *link = call->next;
        if (!call->next)
            session->after_newest = link;
        return call;
    }
    return NULL;
}

/* The greeting has its version where other packets have an ID. It answers the first call. */
static void deliver(struct sftp_session *session, struct buffer *packet)
{
    struct cursor in = cursor_over(buffer_span(packet));
    const uint32_t id = cursor_u8(&in) == SFTP_VERSION ? SFTP_PROTOCOL_VERSION : sftp_take_u32(&in);

    pthread_mutex_lock(&session->mutex);
    struct sftp_call *call = take_off_list(session, id);
    if (call) {
        call->packet = *packet;
        call->is_answered = true;
        *packet = (struct buffer){0};
        pthread_cond_broadcast(&session->changed);
    }
    pthread_mutex_unlock(&session->mutex);
}

static void *keep_receiving(void *context)
{
    struct sftp_session *session = context;
    struct buffer packet = {0};
    struct error cause = {0};

    while (receive_packet(session, &packet, &cause))
        deliver(session, &packet);
    buffer_free(&packet);
    sftp_session_break(session, &cause);
    return NULL;
}

struct buffer *sftp_call_begin(struct sftp_call *call, enum sftp_type type)
{
    buffer_reset(&call->packet);
    sftp_put_u32(&call->packet, 0);
    buffer_put_u8(&call->packet, (uint8_t)type);
    sftp_put_u32(&call->packet, 0);
    return &call->packet;
}

/* If the program has ended, the receiver will learn why, so that is no failure here. */
static bool transmit(struct sftp_session *session, struct span bytes, struct error *err)
{
    const uint64_t began = clock_milliseconds();

    while (bytes.length > 0) {
        const ssize_t count =
            send(session->program.input, bytes.data, bytes.length, MSG_NOSIGNAL | MSG_DONTWAIT);
        if (count >= 0) {
            bytes = (struct span){bytes.data + count, bytes.length - (size_t)count};
            continue;
        }
        if (errno == EPIPE || errno == ECONNRESET)
            return true;
        if (errno != EAGAIN && errno != EINTR)
            return fail_errno(err, ERROR_IO, "cannot write to %s", session->program.name);
        if (!network_may_go_on(session->network, began, silent_since(session), err))
            return false;
        (void)poll(&(struct pollfd){.fd = session->program.input, .events = POLLOUT}, 1,
                   WATCH_MILLISECONDS);
    }
    return true;
}

static void enlist(struct sftp_session *session, struct sftp_call *call)
{
    pthread_mutex_lock(&session->mutex);
    if (!session->oldest)
        atomic_store(&session->last_heard, clock_milliseconds());
    *call = (struct sftp_call){.id = ++session->last_id, .is_in_flight = true};
    *session->after_newest = call;
    session->after_newest = &call->next;
    pthread_mutex_unlock(&session->mutex);
}

void sftp_call_send(struct sftp_session *session, struct sftp_call *call)
{
    struct buffer request = call->packet;
    struct error cause = {0};

    pthread_mutex_lock(&session->send_mutex);
    enlist(session, call);
    if (buffer_ok(&request, &cause)) {
        const uint32_t length = htobe32((uint32_t)(request.length - LENGTH_SIZE));
        const uint32_t id = htobe32(call->id);
        memcpy(request.data, &length, sizeof length);
        memcpy(request.data + ID_OFFSET, &id, sizeof id);
        (void)transmit(session, buffer_span(&request), &cause);
    }
    if (cause.code != ERROR_NONE)
        sftp_session_break(session, &cause);
    pthread_mutex_unlock(&session->send_mutex);
    buffer_free(&request);
}

static void wait_for_change(struct sftp_session *session)
{
    struct timespec until = {0};

    (void)clock_gettime(CLOCK_MONOTONIC, &until);
    until.tv_nsec += (long)WATCH_MILLISECONDS * (NANOSECONDS_PER_SECOND / MILLISECONDS_PER_SECOND);
    until.tv_sec += until.tv_nsec / NANOSECONDS_PER_SECOND;
    until.tv_nsec %= NANOSECONDS_PER_SECOND;
    (void)pthread_cond_clockwait(&session->changed, &session->mutex, CLOCK_MONOTONIC, &until);
}

static bool await_answer(struct sftp_session *session, struct sftp_call *call, uint64_t began,
                         struct error *err)
{
    struct error stop = {0};

    pthread_mutex_lock(&session->mutex);
    while (!call->is_answered && session->failure.code == ERROR_NONE &&
           network_may_go_on(session->network, began,
                             session->is_patient ? clock_milliseconds() : silent_since(session),
                             &stop))
        wait_for_change(session);
    const bool is_answered = call->is_answered;
    if (!is_answered) {
        (void)take_off_list(session, call->id);
        error_copy(err, stop.code != ERROR_NONE ? &stop : &session->failure);
    }
    call->is_in_flight = false;
    pthread_mutex_unlock(&session->mutex);
    if (stop.code == ERROR_IO)
        sftp_session_break(session, &stop);
    return is_answered;
}

bool sftp_call_wait(struct sftp_session *session, struct sftp_call *call, enum sftp_type expected,
                    uint64_t began, struct error *err)
{
    if (!await_answer(session, call, began, err))
        return false;
    call->body = cursor_over(buffer_span(&call->packet));
    call->type = cursor_u8(&call->body);
    (void)sftp_take_u32(&call->body);
    call->status = call->type == SFTP_STATUS ? sftp_take_u32(&call->body) : SFTP_OK;
    if (call->status != SFTP_OK)
        return sftp_take_failure(&call->body, call->status, err);
    return (call->type == expected && !call->body.failed) ||
           fail(err, ERROR_IO, "the server's answer does not fit the request");
}

void sftp_call_end(struct sftp_session *session, struct sftp_call *call)
{
    if (call->is_in_flight) {
        pthread_mutex_lock(&session->mutex);
        (void)take_off_list(session, call->id);
        pthread_mutex_unlock(&session->mutex);
    }
    buffer_free(&call->packet);
    *call = (struct sftp_call){0};
}

/* The versions lay out their packets differently, so another would be misread. */
static bool check_version(struct span greeting, struct error *err)
{
    struct cursor in = cursor_over(greeting);

    (void)cursor_u8(&in);
    const uint32_t version = sftp_take_u32(&in);
    return version == SFTP_PROTOCOL_VERSION ||
           fail(err, ERROR_FAILED, "the server speaks version %u of SFTP, and dedupbak needs %d",
                version, SFTP_PROTOCOL_VERSION);
}

static bool greet(struct sftp_session *session, struct error *err)
{
    struct sftp_call call = {0};

    session->last_id = SFTP_PROTOCOL_VERSION - 1;
    (void)sftp_call_begin(&call, SFTP_INIT);
    sftp_call_send(session, &call);
    const bool ok = sftp_call_wait(session, &call, SFTP_VERSION, clock_milliseconds(), err) &&
                    check_version(buffer_span(&call.packet), err);
    if (ok)
        session->extensions = sftp_take_extensions(&call.body);
    session->extensions.has_posix_rename &= !sftp_is_gateway(session->server);
    sftp_call_end(session, &call);
    session->is_patient = false;
    return ok;
}

static bool start_receiver(struct sftp_session *session, struct error *err)
{
    const int size = SOCKET_BUFFER_SIZE;

    /* Only for speed. */
    (void)setsockopt(session->program.input, SOL_SOCKET, SO_SNDBUF, &size, sizeof size);
    errno = pthread_create(&session->receiver, NULL, keep_receiving, session);
    session->has_receiver = errno == 0;
    return session->has_receiver || fail_errno(err, ERROR_FAILED, "cannot start a thread");
}

enum outcome sftp_session_open(const struct sftp_server *server, struct network *network,
                               struct sftp_session **out, struct error *err)
{
    struct sftp_session *session = malloc(sizeof *session);

    if (!session) {
        (void)fail_memory(err);
        return OUTCOME_FAILED;
    }
    *session = (struct sftp_session){.network = network,
                                     .server = server,
                                     .shelf.mutex = PTHREAD_MUTEX_INITIALIZER,
                                     .references = 1,
                                     .send_mutex = PTHREAD_MUTEX_INITIALIZER,
                                     .mutex = PTHREAD_MUTEX_INITIALIZER,
                                     .changed = PTHREAD_COND_INITIALIZER,
                                     .after_newest = &session->oldest,
                                     .is_patient = sftp_may_prompt()};
    if (server->start(server->context, session->is_patient, &session->program, err) &&
        start_receiver(session, err) && greet(session, err)) {
        *out = session;
        return OUTCOME_DONE;
    }
    pthread_mutex_lock(&session->mutex);
    const bool is_final = session->was_refused || err->code != ERROR_IO;
    pthread_mutex_unlock(&session->mutex);
    sftp_session_release(session);
    return is_final ? OUTCOME_FAILED : OUTCOME_TRANSIENT;
}

void sftp_session_retain(struct sftp_session *session)
{
    atomic_fetch_add(&session->references, 1);
}

void sftp_session_release(struct sftp_session *session)
{
    if (!session || atomic_fetch_sub(&session->references, 1) > 1)
        return;
    if (session->has_receiver) {
        sftp_session_break(session, &(struct error){.code = ERROR_IO, .message = "closed"});
        pthread_join(session->receiver, NULL);
    }
    process_stop(&session->program);
    sftp_shelf_free(&session->shelf);
    free(session);
}

bool sftp_session_is_broken(struct sftp_session *session)
{
    pthread_mutex_lock(&session->mutex);
    const bool is_broken = session->failure.code != ERROR_NONE;
    pthread_mutex_unlock(&session->mutex);
    return is_broken;
}

struct sftp_extensions sftp_session_extensions(const struct sftp_session *session)
{
    return session->extensions;
}

const struct sftp_server *sftp_session_server(const struct sftp_session *session)
{
    return session->server;
}

struct sftp_shelf *sftp_session_shelf(struct sftp_session *session)
{
    return &session->shelf;
}
