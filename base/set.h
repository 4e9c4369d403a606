/* An ordered set of pointers. It wraps <search.h>, whose `struct entry` clashes with ours. */
#ifndef BASE_SET_H
#define BASE_SET_H

/* Starts zeroed but for `compare`. */
struct set {
    int (*compare)(const void *left, const void *right);
    void *root;
};

/* The item that equals `key`, or NULL. */
void *set_find(const struct set *set, const void *key);

/* Gives `item`, or an equal one that was there already; NULL when out of memory. */
void *set_add(struct set *set, void *item);

/* `release` gets each item, and may be NULL. */
void set_free(struct set *set, void (*release)(void *item));

#endif
