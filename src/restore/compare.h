/* Whether what the target holds has an entry's content. Times are not trusted, and no data chunk
 * is fetched: the file is read, cut where the recipe says, and hashed. For one thread at a time. */
#ifndef SRC_RESTORE_COMPARE_H
#define SRC_RESTORE_COMPARE_H

#include "src/restore/inode.h"

struct comparer;

/* Borrows the reader. */
bool comparer_new(struct store_reader *reader, struct comparer **out, struct error *err);
void comparer_free(struct comparer *comparer);

/*
 * Takes an inode by name, with its `info`. A regular file may be opened, and then the caller
 * closes `fd`. What cannot be read, in the target or in the repository, differs.
 */
bool comparer_run(struct comparer *comparer, struct inode *inode, const struct entry *entry,
                  bool *is_same, struct error *err);

#endif
