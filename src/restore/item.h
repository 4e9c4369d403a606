/* One entry, other than a directory, from when it is planned until it has its name. */
#ifndef SRC_RESTORE_ITEM_H
#define SRC_RESTORE_ITEM_H

#include "src/reading/window.h"
#include "src/restore/draft.h"
#include "src/restore/run.h"

struct item {
    struct directory *directory; /* held */
    struct owned_entry saved;
    struct location location;
    bool replaces;
    struct link_group *leads;   /* the group of which it is the first name, or NULL */
    struct link_group *follows; /* the group that it is to be linked to, or NULL */

    /* The segments of a large file are written by several threads at once. */
    pthread_mutex_t mutex; /* guards all that follows */
    struct draft draft;
    int fd;
    int cause; /* the errno that has doomed it, or 0 */
    uint64_t bytes_seen;
    uint64_t bytes_written;
    uint64_t bytes_lost;
};

/* What one thread writes items with. */
struct item_writer {
    struct run *run;
    struct position position;
    struct store_reader *reader; /* made when a hard link has to be copied */
};

/* For an entry in the position's directory. */
bool item_new(const struct position *position, const struct entry *entry, struct item **out,
              struct error *err);

/* What the item needs of the repository. */
struct content item_content(const struct item *item);

/* The thread that writes an item's last outstanding segment completes the item and frees it. */
void item_write(struct item_writer *writer, const struct segment *segment);

/* Frees an item that will get no more segments, and removes what was written of it. */
void item_abandon(struct item_writer *writer, struct item *item);

#endif
