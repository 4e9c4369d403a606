/*
 * Sorts any number of records by their keys, as unsigned bytes. Those with equal keys keep their
 * order. What does not fit in memory goes to a scratch file in sorted runs, each of which then
 * takes 16 KiB and its largest record to merge.
 */
#ifndef BASE_SORTER_H
#define BASE_SORTER_H

#include "base/buffer.h"

struct sorter_record {
    struct span key;
    struct span value;
};

struct sorter;

bool sorter_new(size_t memory, struct sorter **out, struct error *err);
void sorter_free(struct sorter *sorter);

/* Copies the record. Any failure is final. */
bool sorter_add(struct sorter *sorter, const struct sorter_record *record, struct error *err);

/* The record lasts until it returns. */
typedef bool sorter_visitor(void *context, const struct sorter_record *record, struct error *err);

/* Visits all records in order. May be called more than once. */
bool sorter_visit(struct sorter *sorter, sorter_visitor *visit, void *context, struct error *err);

/* The order of keys, like strcmp. */
int sorter_compare_keys(struct span left, struct span right);

#endif
