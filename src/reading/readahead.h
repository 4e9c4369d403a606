/*
 * Turns a sequence of contents into a sequence of filled windows. It plans hundreds of MiB ahead of
 * what it reads, and reads a few windows ahead of what it delivers, in about 95 MiB at most.
 */
#ifndef SRC_READING_READAHEAD_H
#define SRC_READING_READAHEAD_H

#include "src/reading/window.h"
#include "src/snapshot/content.h"

/* Both callbacks run on the thread that calls the functions below. */
struct readahead_consumer {
    /* Gets the windows in order, and must release each, also when it fails. */
    bool (*deliver)(void *context, struct window *window, struct error *err);
    /* Gets each owner whose last segment will not be delivered, from readahead_free. */
    void (*drop)(void *context, void *owner);
    unsigned windows_held; /* how many it works on at once */
    void *context;
};

struct readahead;

/* Borrows `recipes`. Give it the reader that walks the tree, since both need the same blocks. */
bool readahead_new(struct store_reader *recipes, const struct readahead_consumer *consumer,
                   struct readahead **out, struct error *err);

/* Every delivered window must have been released. */
void readahead_free(struct readahead *readahead);

/*
 * Always takes the owner, which holds `weight` bytes of memory until its last segment is consumed.
 * Any failure is final.
 */
bool readahead_add(struct readahead *readahead, void *owner, size_t weight, struct content content,
                   struct error *err);

/* Delivers all that was added. */
bool readahead_finish(struct readahead *readahead, struct error *err);

/* Any thread may call this. */
void readahead_release(struct readahead *readahead, struct window *window);

#endif
