/* The packets of SFTP version 3 (draft-ietf-secsh-filexfer-02). Numbers are big-endian. */
#ifndef STORE_BACKEND_SFTP_PACKET_H
#define STORE_BACKEND_SFTP_PACKET_H

#include "base/cursor.h"

enum {
    SFTP_PROTOCOL_VERSION = 3,
    SFTP_MAX_PACKET = 1 << 20,
    SFTP_MAX_HANDLE = 256,
    SFTP_DATA_SIZE = 32 << 10, /* what every server takes in one packet */
};

enum sftp_type {
    SFTP_INIT = 1,
    SFTP_VERSION = 2,
    SFTP_OPEN = 3,
    SFTP_CLOSE = 4,
    SFTP_READ = 5,
    SFTP_WRITE = 6,
    SFTP_SETSTAT = 9,
    SFTP_OPENDIR = 11,
    SFTP_READDIR = 12,
    SFTP_REMOVE = 13,
    SFTP_MKDIR = 14,
    SFTP_STAT = 17,
    SFTP_RENAME = 18,
    SFTP_STATUS = 101,
    SFTP_HANDLE = 102,
    SFTP_DATA = 103,
    SFTP_NAME = 104,
    SFTP_ATTRS = 105,
    SFTP_EXTENDED = 200,
};

enum sftp_status {
    SFTP_OK = 0,
    SFTP_EOF = 1,
    SFTP_NO_SUCH_FILE = 2,
    SFTP_DENIED = 3,
    SFTP_FAILURE = 4,
    SFTP_BAD_MESSAGE = 5,
    SFTP_UNSUPPORTED = 8,
    /* Of later versions, but some servers use them in this one. */
    SFTP_NO_SPACE = 14,
    SFTP_OVER_QUOTA = 15,
};

enum sftp_open_flag {
    SFTP_FOR_READING = 0x01,
    SFTP_FOR_WRITING = 0x02,
    SFTP_CREATE = 0x08,
    SFTP_EXCLUSIVE = 0x20,
};

#define SFTP_FSYNC "fsync@openssh.com"
#define SFTP_POSIX_RENAME "posix-rename@openssh.com"

struct sftp_extensions {
    bool has_fsync;
    bool has_posix_rename;
};

struct sftp_attributes {
    bool has_size;
    bool has_time;
    uint64_t size;
    uint32_t modified;
    uint32_t mode; /* 0 if the server gives none */
    uint32_t user; /* likewise */
    uint32_t group;
};

void sftp_put_u32(struct buffer *out, uint32_t value);
void sftp_put_u64(struct buffer *out, uint64_t value);
void sftp_put_string(struct buffer *out, struct span bytes);
void sftp_put_text(struct buffer *out, const char *text);

/* Attributes that set only the permissions, or nothing if `mode` is 0. */
void sftp_put_attributes(struct buffer *out, uint32_t mode);

/* Attributes that set only the user and the group. */
void sftp_put_owner(struct buffer *out, uint32_t user, uint32_t group);

/* These fail as base/cursor.h says. */
uint32_t sftp_take_u32(struct cursor *in);
struct span sftp_take_string(struct cursor *in);
struct sftp_attributes sftp_take_attributes(struct cursor *in);

/* An entry of a NAME packet. */
struct span sftp_take_name(struct cursor *in, struct sftp_attributes *attributes);

/* Fails as a bad `status` and the text after it say. Only "no such file" is ERROR_ABSENT. */
bool sftp_take_failure(struct cursor *in, uint32_t status, struct error *err);

/* What follows the version number in the server's greeting. */
struct sftp_extensions sftp_take_extensions(struct cursor *in);

#endif
