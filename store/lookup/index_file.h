/* A run in its file, with its containers matched to this process's roster. */
#ifndef STORE_LOOKUP_INDEX_FILE_H
#define STORE_LOOKUP_INDEX_FILE_H

#include "filters/digest.h"
#include "store/lookup/roster.h"
#include "store/lookup/run.h"

struct index_file {
    char *path; /* NULL for one that lasts only as long as this process */
    int fd;
    struct run run;
    /* For each of the run's containers, its number; NO_CONTAINER if gone or another run's. */
    uint32_t *numbers;
    size_t number_count;
    size_t number_capacity;
    struct digest_parts parts; /* of the digest, that its containers lie in */
};

/* ERROR_ABSENT if another process has merged it away, and ERROR_DAMAGED at any doubt. */
bool index_file_open(const char *path, struct index_file **out, struct error *err);

void index_file_free(struct index_file *file);

/* Frees it, and removes the file. */
void index_file_remove(struct index_file *file);

/* Takes on those of its containers that the roster has and no other run has taken. */
bool index_file_claim(struct index_file *file, struct roster *roster, struct error *err);

/* The container that an entry's value stands for, or NO_CONTAINER if the entry is void. */
static inline uint32_t index_file_container(const struct index_file *file,
                                            const struct roster *roster, uint32_t value)
{
    const uint32_t number = value < file->number_count ? file->numbers[value] : NO_CONTAINER;

    return number == NO_CONTAINER || roster->containers[number].is_gone ? NO_CONTAINER : number;
}

uint64_t index_file_live_entries(const struct index_file *file, const struct roster *roster);
bool index_file_has_hearsay(const struct index_file *file, const struct roster *roster);

/* What a new run is to hold. */
struct index_content {
    const uint32_t *numbers; /* an entry's value counts into these */
    size_t number_count;
    uint64_t entry_count; /* an estimate, for the room that it needs */
    /* Adds the entries in order. Called again from the start if a place proves unwritable. */
    bool (*write)(void *context, struct run_writer *writer, struct error *err);
    void *context;
};

/* Writes a run in `directory`, or failing that in an unlinked temporary file, or in memory. */
bool index_file_create(const char *directory, const struct roster *roster,
                       const struct index_content *content, struct index_file **out,
                       struct error *err);

#endif
