/* What a command holds the lock for. */
#ifndef STORE_LOCK_ACCESS_H
#define STORE_LOCK_ACCESS_H

enum store_access {
    STORE_READ,      /* shares the lock, and works on read-only storage */
    STORE_APPEND,    /* shares the lock */
    STORE_EXCLUSIVE, /* for removing or replacing containers */
};

#endif
