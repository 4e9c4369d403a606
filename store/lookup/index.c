#include "store/lookup/index.h"

#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "base/array.h"
#include "base/file.h"
#include "store/backend/local.h"

enum {
    FRESH_MAX_ENTRIES = 3 << 17, /* as many as fit a table of 6 MiB */
    /* So many runs of one tier are merged into one of the next. Tiers grow by the same factor. */
    MERGE_WIDTH = 4,
    FIRST_TIER_ENTRIES = 4096,
    SCAN_BATCH = 4096,
    ABANDONED_AFTER_SECONDS = 3600,
};

struct index {
    char *directory; /* or NULL */
    struct roster *roster;
    struct index_file **files;
    size_t file_count;
    size_t file_capacity;
    /* What is in no run yet. A value in `fresh` counts into `fresh_numbers`. */
    struct key_table fresh;
    uint32_t *fresh_numbers;
    size_t fresh_count;
    size_t fresh_capacity;
};

static bool reserve_file(struct index *index, struct error *err)
{
    return array_reserve(&index->files, &index->file_capacity, index->file_count + 1,
                         sizeof(struct index_file *), err);
}

static void remove_files(struct index *index, size_t first, size_t count)
{
    for (size_t i = first; i < first + count; i++)
        index_file_remove(index->files[i]);
    index->file_count -= count;
    memmove(index->files + first, index->files + first + count,
            (index->file_count - first) * sizeof(struct index_file *));
}

static void drop_file(struct index *index, size_t position)
{
    const struct index_file *file = index->files[position];

    for (size_t i = 0; i < file->number_count; i++)
        if (file->numbers[i] != NO_CONTAINER)
            roster_set_indexed(index->roster, file->numbers[i], false);
    remove_files(index, position, 1);
}

static bool open_file(struct index *index, const struct backend_object *object, struct error *err)
{
    char *path = path_join(index->directory, object->name);
    struct object_name name;
    struct error cause = {0};

    if (!path)
        return fail_memory(err);
    if (!object_name_parse(object->name, &name)) {
        if (object->modified < time(NULL) - ABANDONED_AFTER_SECONDS)
            (void)unlink(path);
    } else if (reserve_file(index, &cause) &&
               index_file_open(path, &index->files[index->file_count], &cause)) {
        index->file_count++;
    } else if (cause.code == ERROR_DAMAGED) {
        (void)unlink(path);
    }
    free(path);
    return cause.code != ERROR_NO_MEMORY || fail_with(err, &cause);
}

static bool open_files(struct index *index, struct error *err)
{
    struct backend *folder = NULL;
    struct backend_listing listing = {0};
    struct error ignored = {0};
    bool ok = true;

    if (local_backend_open(index->directory, NULL, &folder, &ignored))
        (void)backend_list(folder, "", &listing, &ignored);
    for (size_t i = 0; ok && i < listing.count; i++)
        ok = open_file(index, &listing.objects[i], err);
    backend_listing_free(&listing);
    backend_free(folder);
    return ok;
}

bool index_open(const char *directory, struct roster *roster, struct index **out, struct error *err)
{
    struct index *index = calloc(1, sizeof *index);

    if (!index)
        return fail_memory(err);
    index->roster = roster;
    if (directory &&
        !(((index->directory = strdup(directory)) || fail_memory(err)) && open_files(index, err))) {
        index_free(index);
        return false;
    }
    *out = index;
    return true;
}

static int compare_largest_first(const void *left, const void *right)
{
    return COMPARE((*(struct index_file *const *)right)->run.entry_count,
                   (*(struct index_file *const *)left)->run.entry_count);
}

static void sort_files(struct index *index)
{
    array_sort(index->files, index->file_count, sizeof(struct index_file *), compare_largest_first);
}

static void remove_void_files(struct index *index)
{
    for (size_t i = index->file_count; i-- > 0;)
        if (index_file_live_entries(index->files[i], index->roster) == 0)
            remove_files(index, i, 1);
}

bool index_claim(struct index *index, struct error *err)
{
    /* A merged run then comes before what a crash left of its inputs. */
    sort_files(index);
    for (size_t i = 0; i < index->file_count; i++)
        if (!index_file_claim(index->files[i], index->roster, err))
            return false;
    remove_void_files(index);
    return true;
}

void index_free(struct index *index)
{
    if (!index)
        return;
    for (size_t i = 0; i < index->file_count; i++)
        index_file_free(index->files[i]);
    free(index->files);
    key_table_free(&index->fresh);
    free(index->fresh_numbers);
    free(index->directory);
    free(index);
}

void index_update_parts(struct index *index)
{
    for (size_t i = 0; i < index->file_count; i++) {
        struct index_file *file = index->files[i];
        file->parts = (struct digest_parts){UINT32_MAX, 0};
        for (uint32_t value = 0; value < file->number_count; value++) {
            const uint32_t number = index_file_container(file, index->roster, value);
            if (number == NO_CONTAINER)
                continue;
            const struct container *container = &index->roster->containers[number];
            const uint32_t part = container->digest_part;
            file->parts.first = MIN(file->parts.first, container->is_in_digest ? part : 0);
            file->parts.last = MAX(file->parts.last, container->is_in_digest ? part : UINT32_MAX);
        }
    }
}

struct sorted_entries {
    struct key_entry *entries;
    size_t count;
};

static bool write_sorted(void *context, struct run_writer *writer, struct error *err)
{
    const struct sorted_entries *sorted = context;

    for (size_t i = 0; i < sorted->count; i++)
        if (!run_writer_add(writer, sorted->entries[i], err))
            return false;
    return true;
}

static bool write_fresh(struct index *index, struct error *err)
{
    struct sorted_entries sorted = {calloc(index->fresh.count + 1, sizeof *sorted.entries),
                                    index->fresh.count};
    const struct index_content content = {index->fresh_numbers, index->fresh_count, sorted.count,
                                          write_sorted, &sorted};

    if (!sorted.entries)
        return fail_memory(err);
    key_table_sorted(&index->fresh, sorted.entries);

    const bool ok =
        reserve_file(index, err) && index_file_create(index->directory, index->roster, &content,
                                                      &index->files[index->file_count], err);
    free(sorted.entries);
    if (ok) {
        index->file_count++;
        index->fresh_count = 0;
        key_table_free(&index->fresh);
    }
    return ok;
}

static unsigned tier_of(const struct index_file *file)
{
    unsigned tier = 0;

    for (uint64_t size = file->run.entry_count / FIRST_TIER_ENTRIES; size; size /= MERGE_WIDTH)
        tier++;
    return tier;
}

/* Finds a full tier, or else a run that is mostly void, among the sorted files. */
static bool find_merge(const struct index *index, size_t *first, size_t *count)
{
    for (size_t end = index->file_count; end >= MERGE_WIDTH; end--) {
        *first = end - MERGE_WIDTH;
        *count = MERGE_WIDTH;
        if (tier_of(index->files[*first]) == tier_of(index->files[end - 1]))
            return true;
    }
    *count = 1;
    for (*first = 0; *first < index->file_count; ++*first) {
        const struct index_file *file = index->files[*first];
        if (index_file_live_entries(file, index->roster) < file->run.entry_count / 2)
            return true;
    }
    return false;
}

/* A merge that cannot be done leaves lookups slower, and no worse. */
static bool merge_once(struct index *index, size_t first, size_t count)
{
    struct index_file *merged;
    struct error cause = {0};
    uint64_t entries_before = 0;
    bool were_lasting = false;
    size_t damaged;

    for (size_t i = first; i < first + count; i++) {
        entries_before += index->files[i]->run.entry_count;
        were_lasting = were_lasting || index->files[i]->path;
    }
    if (!index_merge(index->directory, index->roster, index->files + first, count, &merged,
                     &damaged, &cause)) {
        if (cause.code == ERROR_DAMAGED)
            drop_file(index, first + damaged);
        return false;
    }
    if (were_lasting && !merged->path) {
        index_file_free(merged);
        return false;
    }
    remove_files(index, first, count);
    index->files[index->file_count++] = merged;
    return count > 1 || merged->run.entry_count < entries_before;
}

bool index_flush(struct index *index, struct error *err)
{
    size_t first;
    size_t count;

    if (index->fresh_count && !write_fresh(index, err))
        return false;
    remove_void_files(index);
    do
        sort_files(index);
    while (find_merge(index, &first, &count) && merge_once(index, first, count));
    index_update_parts(index);
    return true;
}

bool index_add(struct index *index, uint32_t container, const struct manifest *manifest,
               struct error *err)
{
    enum {
        PREFETCH_AHEAD = 8
    };

    if (index->fresh.count + manifest->chunk_count > FRESH_MAX_ENTRIES && !index_flush(index, err))
        return false;
    if (!key_table_reserve(&index->fresh, manifest->chunk_count, err) ||
        !array_reserve(&index->fresh_numbers, &index->fresh_capacity, index->fresh_count + 1,
                       sizeof *index->fresh_numbers, err))
        return false;
    for (size_t i = 0; i < manifest->chunk_count; i++) {
        if (i + PREFETCH_AHEAD < manifest->chunk_count)
            key_table_prefetch(&index->fresh,
                               chunk_id_key(&manifest->chunks[i + PREFETCH_AHEAD].id));
        key_table_add(&index->fresh, chunk_id_key(&manifest->chunks[i].id),
                      (uint32_t)index->fresh_count);
    }
    index->fresh_numbers[index->fresh_count++] = container;
    index->roster->containers[container].chunk_count = (uint32_t)manifest->chunk_count;
    index->roster->containers[container].chunk_bytes = manifest->chunk_bytes;
    index->roster->containers[container].delta_savings = manifest->delta_savings;
    index->roster->containers[container].is_hearsay = false;
    roster_set_indexed(index->roster, container, true);
    return true;
}

bool index_add_run(struct index *index, const struct index_content *content, struct error *err)
{
    if (!reserve_file(index, err) || !index_file_create(index->directory, index->roster, content,
                                                        &index->files[index->file_count], err))
        return false;
    index->file_count++;
    for (size_t i = 0; i < content->number_count; i++)
        roster_set_indexed(index->roster, content->numbers[i], true);
    return true;
}

void index_drop_hearsay(struct index *index)
{
    for (size_t i = index->file_count; i-- > 0;)
        if (index_file_has_hearsay(index->files[i], index->roster))
            drop_file(index, i);
}

bool index_hits_add(struct index_hits *hits, uint32_t container, struct error *err)
{
    if (!array_reserve(&hits->containers, &hits->capacity, hits->count + 1,
                       sizeof *hits->containers, err))
        return false;
    hits->containers[hits->count++] = container;
    return true;
}

struct search {
    const struct roster *roster;
    const struct index_file *file;
    struct index_hits *hits;
    struct error *err;
    bool ok;
};

static void add_hit(struct search *search, uint32_t container)
{
    if (container != NO_CONTAINER && !search->roster->containers[container].is_gone)
        search->ok = search->ok && index_hits_add(search->hits, container, search->err);
}

static void add_run_hit(void *context, uint32_t value)
{
    struct search *search = context;

    add_hit(search, index_file_container(search->file, search->roster, value));
}

static bool holds_any(const struct index_file *file, const struct digest_parts *parts, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (parts[i].first <= file->parts.last && file->parts.first <= parts[i].last)
            return true;
    return false;
}

bool index_find(struct index *index, uint64_t key, const struct digest_parts *parts,
                size_t part_count, struct index_hits *hits, struct error *err)
{
    struct search search = {index->roster, NULL, hits, err, true};
    size_t probes = 0;

    hits->count = 0;
    for (size_t i = 0; i < index->file_count; i++) {
        search.file = index->files[i];
        if ((!parts || holds_any(search.file, parts, part_count)) &&
            !run_find(&search.file->run, key, add_run_hit, &search, err)) {
            drop_file(index, i);
            return false;
        }
    }
    for (uint32_t value; (value = key_table_next(&index->fresh, key, &probes)) != KEY_TABLE_NONE;)
        add_hit(&search, index->fresh_numbers[value]);
    return search.ok;
}

struct scan {
    const struct index_scanner *scanner;
    uint32_t run;
    struct run_reader reader;
    uint64_t keys[SCAN_BATCH];
    bool is_wanted[]; /* for each container of the run */
};

static bool scan_keys(struct index *index, size_t position, struct scan *scan, struct error *err)
{
    const struct index_file *file = index->files[position];
    const struct index_scanner *scanner = scan->scanner;
    size_t count = 0;

    while (scan->reader.position < file->run.entry_count) {
        struct key_entry entry;
        if (!run_reader_next(&scan->reader, &entry, err)) {
            drop_file(index, position);
            return false;
        }
        if (entry.value < file->number_count && scan->is_wanted[entry.value])
            scan->keys[count++] = entry.key;
        if (count == SCAN_BATCH || (count && scan->reader.position == file->run.entry_count)) {
            if (!scanner->take(scanner->context, scan->run, scan->keys, count, err))
                return false;
            count = 0;
        }
    }
    for (size_t value = 0; value < file->number_count; value++)
        if (scan->is_wanted[value])
            scanner->took(scanner->context, scan->run, file->numbers[value]);
    return true;
}

bool index_scan(struct index *index, const struct index_scanner *scanner, uint64_t *entries_read,
                struct error *err)
{
    uint32_t run = 0;
    bool ok = true;

    for (size_t i = 0; ok && i < index->file_count; i++) {
        const struct index_file *file = index->files[i];
        struct scan *scan = calloc(1, sizeof *scan + file->number_count * sizeof(bool));
        bool is_any_wanted = false;

        if (!scan)
            return fail_memory(err);
        for (uint32_t value = 0; value < file->number_count; value++) {
            const uint32_t number = index_file_container(file, index->roster, value);
            scan->is_wanted[value] =
                number != NO_CONTAINER && scanner->wants(scanner->context, number);
            is_any_wanted = is_any_wanted || scan->is_wanted[value];
        }
        if (is_any_wanted) {
            scan->scanner = scanner;
            scan->run = run++;
            scan->reader.run = &file->run;
            *entries_read += file->run.entry_count;
            ok = scan_keys(index, i, scan, err);
        }
        free(scan);
    }
    return ok;
}

bool index_visit(struct index *index, const uint32_t *values, index_visitor *visit, void *context,
                 struct error *err)
{
    size_t damaged = SIZE_MAX;
    const bool ok = index_merge_visit(index->roster, index->files, index->file_count, values, visit,
                                      context, &damaged, err);

    if (damaged != SIZE_MAX)
        drop_file(index, damaged);
    return ok;
}

uint64_t index_disk_bytes(const struct index *index)
{
    uint64_t bytes = 0;

    for (size_t i = 0; i < index->file_count; i++)
        bytes += index->files[i]->run.file_size;
    return bytes;
}
