/* The steps that operations on a server's files are made of. */
#ifndef STORE_BACKEND_SFTP_REQUEST_H
#define STORE_BACKEND_SFTP_REQUEST_H

#include "store/backend/sftp/session.h"

enum {
    SFTP_WINDOW = 64,     /* 2 MiB, which is also what OpenSSH lets be in flight */
    SFTP_FOR_LISTING = 0, /* in place of the flags with which a file is opened */
};

/* One thread's use of a session, for one attempt. */
struct sftp_link {
    struct sftp_session *session;
    struct network *network;
    uint64_t began;
};

/* Calls that are waited for in the order in which they were sent. Starts zeroed. */
struct sftp_pipeline {
    struct sftp_call calls[SFTP_WINDOW];
    size_t sent;
    size_t answered;
};

size_t sftp_in_flight(const struct sftp_pipeline *pipeline);
struct sftp_call *sftp_next_call(struct sftp_pipeline *pipeline);
struct sftp_call *sftp_oldest_call(struct sftp_pipeline *pipeline);
void sftp_pipeline_end(const struct sftp_link *link, struct sftp_pipeline *pipeline);

bool sftp_wait(const struct sftp_link *link, struct sftp_call *call, enum sftp_type expected,
               struct error *err);

/* Sends a request whose reply is a status, waits for it, and ends the call. */
bool sftp_perform(const struct sftp_link *link, struct sftp_call *call, struct error *err);

/* A transfer whose answers come in time never waits, and would not notice an interruption. */
bool sftp_is_wanted(const struct sftp_link *link, struct error *err);

bool sftp_is_well_formed(const struct sftp_call *call, struct error *err);

/* Gives `ok`. Once a file is open, "no such file" says nothing about its absence. */
bool sftp_in_doubt(bool ok, struct error *err);

/* Whether a failure was the server's answer, and not the end of the connection or of the work. */
bool sftp_was_refused(const struct sftp_link *link, const struct error *cause);

bool sftp_open(const struct sftp_link *link, const char *path, uint32_t flags,
               struct sftp_handle *handle, struct error *err);

/* SFTP_EXTENDED stands for fsync. */
struct buffer *sftp_begin_on_handle(struct sftp_call *call, enum sftp_type type,
                                    const struct sftp_handle *handle);

/* For a handle whose closing tells nothing, so without waiting. */
void sftp_let_go(struct sftp_session *session, struct sftp_handle *handle);
void sftp_close_shelved(const struct sftp_link *link);

/* sftp_examine is the other two in a row. */
void sftp_send_stat(const struct sftp_link *link, struct sftp_call *call, const char *path);
bool sftp_take_stat(const struct sftp_link *link, struct sftp_call *call,
                    struct sftp_attributes *attributes, struct error *err);
bool sftp_examine(const struct sftp_link *link, const char *path,
                  struct sftp_attributes *attributes, struct error *err);

#endif
