#include "store/backend/sftp/shelf.h"

#include <stdlib.h>
#include <string.h>

static struct sftp_open_file take_at(struct sftp_shelf *shelf, size_t position)
{
    struct sftp_shelved *item = &shelf->items[position];
    const struct sftp_open_file file = item->file;

    free(item->path);
    memmove(item, item + 1, (--shelf->count - position) * sizeof *item);
    return file;
}

struct sftp_open_file sftp_shelf_take(struct sftp_shelf *shelf, const char *path)
{
    pthread_mutex_lock(&shelf->mutex);
    struct sftp_open_file file = {.era = shelf->era};
    for (size_t i = 0; i < shelf->count && !file.handle.is_open; i++)
        if (strcmp(shelf->items[i].path, path) == 0)
            file = take_at(shelf, i);
    pthread_mutex_unlock(&shelf->mutex);
    return file;
}

struct sftp_handle sftp_shelf_put(struct sftp_shelf *shelf, const char *path,
                                  const struct sftp_open_file *file)
{
    struct sftp_handle spare = file->handle;

    pthread_mutex_lock(&shelf->mutex);
    char *copy = file->era == shelf->era && !sftp_shelf_is_retired(shelf) ? strdup(path) : NULL;
    if (copy) {
        spare =
            shelf->count == SFTP_SHELF_SIZE ? take_at(shelf, 0).handle : (struct sftp_handle){0};
        shelf->items[shelf->count++] = (struct sftp_shelved){copy, *file};
    }
    pthread_mutex_unlock(&shelf->mutex);
    return spare;
}

void sftp_shelf_clear(struct sftp_shelf *shelf, sftp_closer *close_file,
                      struct sftp_session *session)
{
    pthread_mutex_lock(&shelf->mutex);
    shelf->era++;
    while (shelf->count > 0) {
        struct sftp_open_file file = take_at(shelf, shelf->count - 1);
        close_file(session, &file.handle);
    }
    pthread_mutex_unlock(&shelf->mutex);
}

void sftp_shelf_retire(struct sftp_shelf *shelf)
{
    atomic_store(&shelf->is_retired, true);
}

bool sftp_shelf_is_retired(const struct sftp_shelf *shelf)
{
    return atomic_load(&shelf->is_retired);
}

void sftp_shelf_free(struct sftp_shelf *shelf)
{
    while (shelf->count > 0)
        free(shelf->items[--shelf->count].path);
}
