/*
 * Files that a read has left open on the server, so that the next read of one saves a round trip.
 * Any thread may call any function. A file that is taken has one user until it is put back.
 */
#ifndef STORE_BACKEND_SFTP_SHELF_H
#define STORE_BACKEND_SFTP_SHELF_H

#include <pthread.h>
#include <stdatomic.h>

#include "store/backend/sftp/packet.h"

enum {
    SFTP_SHELF_SIZE = 12
};

struct sftp_session;

struct sftp_handle {
    uint8_t bytes[SFTP_MAX_HANDLE];
    size_t length;
    bool is_open;
};

struct sftp_open_file {
    struct sftp_handle handle;
    uint64_t likely_size; /* only a hint, since the file may have been replaced */
    uint64_t era;         /* the shelf's, from before the file was opened */
};

/* Initialise the mutex, and zero the rest. */
struct sftp_shelf {
    pthread_mutex_t mutex;
    uint64_t era; /* counts the clearings */
    atomic_bool is_retired;
    size_t count;
    struct sftp_shelved {
        char *path;
        struct sftp_open_file file;
    } items[SFTP_SHELF_SIZE]; /* the oldest first */
};

/* If the handle is not open, the caller opens it. */
struct sftp_open_file sftp_shelf_take(struct sftp_shelf *shelf, const char *path);

/* Gives a handle for the caller to close if it is open: the oldest one, or this one. */
struct sftp_handle sftp_shelf_put(struct sftp_shelf *shelf, const char *path,
                                  const struct sftp_open_file *file);

typedef void sftp_closer(struct sftp_session *session, struct sftp_handle *handle);

/* Closes all files before any other call returns. Those now in use will be refused. */
void sftp_shelf_clear(struct sftp_shelf *shelf, sftp_closer *close_file,
                      struct sftp_session *session);

/* Makes it refuse all files from now on. */
void sftp_shelf_retire(struct sftp_shelf *shelf);
bool sftp_shelf_is_retired(const struct sftp_shelf *shelf);

/* For when the connection has ended, and the handles with it. */
void sftp_shelf_free(struct sftp_shelf *shelf);

#endif
