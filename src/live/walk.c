#include "src/live/walk.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/file.h"
#include "src/live/names.h"
#include "src/live/rules.h"
#include "src/snapshot/path.h"
#include "src/snapshot/tree.h"

/* Some of the sources, as paths from the root in walk order. */
struct source_range {
    const char **next;
    const char **end;
};

/* A directory that is being listed. */
struct frame {
    struct frame *outer;
    struct live_directory *directory;
    uint64_t device;
    struct names names;
    struct source_range sources; /* those below it that are still to come */
    struct pattern_scope own_scope;
    const struct pattern_scope *scope;
    const char *marker; /* if it is left out for holding this, the one name to give */
};

/* The name at hand. */
struct visit {
    struct sighting sighting;
    const char *path;
    uint8_t type;                /* a d_type */
    bool is_listed;              /* in its parent's listing, and not only part of a source's path */
    bool is_ancestor;            /* entered only for the sources below it */
    struct source_range sources; /* below it */
};

struct walk {
    struct walk_options options;
    const char **sources;
    struct live_directory *root;
    struct boundaries boundaries;
    struct frame *frame;
    bool has_started;
    struct name_space name_space;
    struct directory_cache directories;
    struct buffer name;
    struct buffer path;
};

static bool order_sources(struct walk *walk, struct error *err)
{
    const struct strings *sources = walk->options.sources;

    walk->sources = calloc(sources->count + 1, sizeof *walk->sources);
    if (!walk->sources)
        return fail_memory(err);
    for (size_t i = 0; i < sources->count; i++)
        walk->sources[i] = path_below(walk->options.root, sources->items[i]);
    array_sort(walk->sources, sources->count, sizeof *walk->sources, walk_order_compare_items);
    return true;
}

static bool open_root(struct walk *walk, struct error *err)
{
    const int fd = open(walk->options.root, O_PATH | O_DIRECTORY | O_CLOEXEC);

    if (fd < 0)
        return fail_errno(err, ERROR_SOURCE, "cannot open %s", walk->options.root);
    walk->root = live_directory_root(fd);
    return walk->root || fail_memory(err);
}

bool walk_new(const struct walk_options *options, struct walk **out, struct error *err)
{
    struct walk *walk = calloc(1, sizeof *walk);

    if (!walk)
        return fail_memory(err);
    walk->options = *options;
    boundaries_init(&walk->boundaries, options->one_file_system, options->own_directories);
    if (!order_sources(walk, err) || !open_root(walk, err)) {
        walk_free(walk);
        return false;
    }
    *out = walk;
    return true;
}

static void pop_frame(struct walk *walk)
{
    struct frame *frame = walk->frame;

    walk->frame = frame->outer;
    names_free(&frame->names);
    patterns_free(frame->own_scope.patterns);
    live_directory_release(frame->directory);
    free(frame);
}

void walk_free(struct walk *walk)
{
    if (!walk)
        return;
    while (walk->frame)
        pop_frame(walk);
    directory_cache_free(&walk->directories);
    live_directory_release(walk->root);
    name_space_free(&walk->name_space);
    buffer_free(&walk->name);
    buffer_free(&walk->path);
    free((void *)walk->sources);
    free(walk);
}

bool walk_is_done(const struct walk *walk)
{
    return walk->has_started && !walk->frame;
}

static size_t prefix_length(const struct live_directory *directory)
{
    return directory->parent ? directory->path_length + 1 : 0;
}

static bool leads_to_sources(const struct visit *visit)
{
    return visit->sources.next < visit->sources.end;
}

static bool is_followed(const struct visit *visit)
{
    return visit->sighting.is_source || leads_to_sources(visit);
}

/* Moves the sources at or below the visit's path from `from` to the visit. */
static void take_sources(struct source_range *from, struct visit *visit)
{
    const size_t length = strlen(visit->path);

    for (; from->next < from->end && strcmp(*from->next, visit->path) == 0; from->next++)
        visit->sighting.is_source = true;
    visit->sources.next = from->next;
    while (from->next < from->end && path_is_below(*from->next, visit->path, length))
        from->next++;
    visit->sources.end = from->next;
}

static bool is_mount_on_the_way(const struct walk *walk, const struct sighting *sighting)
{
    const struct frame *outer = walk->frame->outer;

    return outer && !sighting->is_source &&
           (sighting->status.device != outer->device || sighting->status.is_automount);
}

static bool apply_ignore_file(struct walk *walk, struct sightings *out, struct sighting *sighting,
                              int fd, struct error *err)
{
    struct frame *frame = walk->frame;
    struct error cause = {0};

    if (!rules_load_ignore_file(fd, &frame->own_scope.patterns, &cause))
        return cause.code == ERROR_NO_MEMORY
                   ? fail_with(err, &cause)
                   : sighting_set_trouble(out, sighting, cause.message, err);
    frame->own_scope.outer = frame->scope;
    frame->own_scope.prefix_length = prefix_length(frame->directory);
    if (frame->own_scope.patterns)
        frame->scope = &frame->own_scope;
    return true;
}

static const char *find_marker(const struct walk_options *options, const struct names *names,
                               int fd)
{
    if (options->exclude_caches && names->has_rule_files && rules_is_cache_directory(fd))
        return CACHE_TAG_NAME;
    return rules_find_marker(fd, options->markers);
}

static bool list_directory(struct walk *walk, struct sightings *out, struct sighting *sighting,
                           int fd, struct error *err)
{
    const struct walk_options *options = &walk->options;
    struct names *names = &walk->frame->names;
    struct live_status listed;

    if (!names_read(&walk->name_space, fd, names, err))
        return false;
    sighting->is_partial = names->failure != 0;
    errno = names->failure;
    if (names->failure && !sighting_note_trouble(out, sighting, "cannot list all of it", err))
        return false;
    /* So that a name that left while it was being listed shows as a change. */
    if (live_stat(fd, "", true, &listed))
        sighting->status.ctime = listed.ctime;
    if (!sighting->is_source)
        walk->frame->marker = find_marker(options, names, fd);
    if (walk->frame->marker)
        sighting->is_partial = true;
    return walk->frame->marker || !names->has_rule_files || options->disregards_ignore_files ||
           apply_ignore_file(walk, out, sighting, fd, err);
}

/* Fills the new frame with the directory's names, unless there is a reason not to. */
static bool read_directory(struct walk *walk, struct sightings *out, struct visit *visit,
                           int parent_fd, struct error *err)
{
    struct sighting *sighting = &visit->sighting;

    sighting->is_partial = true;
    if (!visit->is_ancestor && is_mount_on_the_way(walk, sighting))
        sighting->remark = boundaries_judge_mount(&walk->boundaries, parent_fd, sighting->name,
                                                  sighting->status.device);
    if (sighting->remark)
        return true;

    const int fd = live_open(parent_fd, sighting->parent ? sighting->name : ".", is_followed(visit),
                             O_DIRECTORY);
    /* An ancestor need only be searchable, and a directory that was just removed held nothing. */
    if (fd < 0)
        return visit->is_ancestor || (errno == ENOENT && !sighting->is_source) ||
               sighting_note_trouble(out, sighting, "cannot list it", err);
    directory_cache_adopt(&walk->directories, walk->frame->directory, fd);
    return (visit->is_ancestor || list_directory(walk, out, sighting, fd, err)) &&
           (walk->options.only_directories || sighting_read_xattrs(out, sighting, fd, -1, err));
}

static bool enter(struct walk *walk, struct sightings *out, struct visit *visit, int parent_fd,
                  struct error *err)
{
    struct sighting *sighting = &visit->sighting;
    struct frame *frame = calloc(1, sizeof *frame);

    if (!frame)
        return fail_memory(err);
    frame->outer = walk->frame;
    frame->scope = walk->frame ? walk->frame->scope : NULL;
    frame->device = sighting->status.device;
    sighting->status.is_mount |= frame->outer && frame->outer->device != frame->device;
    frame->sources = visit->sources;
    frame->directory = sighting->parent ? live_directory_child(sighting->parent, sighting->name,
                                                               is_followed(visit))
                                        : live_directory_hold(walk->root);
    walk->frame = frame;
    sighting->kind = SIGHTING_ENTER;
    return frame->directory ? read_directory(walk, out, visit, parent_fd, err) : fail_memory(err);
}

static const char *describe_failed_look(const struct visit *visit)
{
    if (leads_to_sources(visit))
        return "cannot reach the source below it";
    return visit->sighting.is_source ? "cannot reach this source" : "cannot examine it";
}

/* For a name that is, or may be, a directory. */
static bool examine(struct walk *walk, struct sightings *out, struct visit *visit,
                    struct error *err)
{
    struct sighting *sighting = &visit->sighting;
    const int parent_fd = directory_cache_open(&walk->directories, sighting->parent);

    if (parent_fd < 0 ||
        (!live_stat(parent_fd, sighting->name, is_followed(visit), &sighting->status) &&
         (is_followed(visit) || !boundaries_invent_mount(&walk->boundaries, parent_fd,
                                                         sighting->name, &sighting->status)))) {
        const char *what = describe_failed_look(visit);
        sighting->is_source = is_followed(visit);
        return sighting_give_up(out, sighting, what, err);
    }
    if (!S_ISDIR(sighting->status.mode)) {
        errno = ENOTDIR;
        return !leads_to_sources(visit) ||
               sighting_note_trouble(out, sighting, describe_failed_look(visit), err);
    }
    if (boundaries_is_own(&walk->boundaries, &sighting->status) && !leads_to_sources(visit)) {
        sighting->kind = SIGHTING_OMITTED;
        sighting->remark = "the repository or its local state";
        return true;
    }
    if (sighting->parent->depth + 2 >= TREE_MAX_DEPTH) {
        errno = ENAMETOOLONG;
        return sighting_give_up(out, sighting, "it is nested too deep", err);
    }
    return enter(walk, out, visit, parent_fd, err);
}

static bool start(struct walk *walk, struct sightings *out, struct error *err)
{
    struct source_range all = {walk->sources, walk->sources + walk->options.sources->count};
    struct visit visit = {.sighting.name = "", .path = ""};

    walk->has_started = true;
    take_sources(&all, &visit);
    visit.is_ancestor = !visit.sighting.is_source;
    if (!live_stat(walk->root->fd, "", true, &visit.sighting.status))
        return fail_errno(err, ERROR_SOURCE, "cannot examine %s", walk->options.root);
    if (!visit.is_ancestor && boundaries_is_own(&walk->boundaries, &visit.sighting.status))
        return fail(err, ERROR_USAGE, "%s is the repository or its local state, not a source",
                    walk->options.root);
    return enter(walk, out, &visit, walk->root->fd, err) &&
           sightings_add(out, &visit.sighting, err);
}

static bool leave(struct walk *walk, struct sightings *out, struct error *err)
{
    const struct live_directory *directory = walk->frame->directory;
    const struct sighting sighting = {
        .kind = SIGHTING_LEAVE, .parent = directory->parent, .name = directory->name};
    const bool ok = sightings_add(out, &sighting, err);

    pop_frame(walk);
    return ok;
}

/* Takes the first of the listed names and those on the way to a source; NULL if there is none. */
static bool take_name(struct walk *walk, struct visit *visit, struct error *err)
{
    struct frame *frame = walk->frame;
    const char *listed = names_peek(&frame->names, &visit->type);
    const bool has_source = frame->sources.next < frame->sources.end;

    if (!listed && !has_source)
        return true;
    buffer_reset(&walk->name);
    if (has_source) {
        const char *rest = *frame->sources.next + prefix_length(frame->directory);
        buffer_put(&walk->name, rest, strcspn(rest, "/"));
    }
    if (!buffer_text(&walk->name))
        return fail_memory(err);
    visit->is_listed = listed && (!has_source || strcmp(listed, buffer_text(&walk->name)) <= 0);
    if (visit->is_listed) {
        buffer_reset(&walk->name);
        buffer_put_text(&walk->name, listed);
    }
    visit->sighting.name = buffer_text(&walk->name);
    if (!visit->sighting.name || !(visit->path = sighting_path(&visit->sighting, &walk->path)))
        return fail_memory(err);
    take_sources(&frame->sources, visit);
    return names_drop(&frame->names, visit->sighting.name, err);
}

static bool is_excluded(struct walk *walk, struct visit *visit)
{
    const struct frame *frame = walk->frame;
    struct live_status status;

    if (frame->marker && strcmp(visit->sighting.name, frame->marker) != 0)
        return true;
    /* Some file systems list no types. */
    if (visit->type == DT_UNKNOWN) {
        const int fd = directory_cache_open(&walk->directories, frame->directory);
        if (fd >= 0 && live_stat(fd, visit->sighting.name, false, &status))
            visit->type = (uint8_t)IFTODT(status.mode);
    }
    if (visit->type == DT_DIR
            ? strncmp(visit->sighting.name, FROZEN_NAME_PREFIX, strlen(FROZEN_NAME_PREFIX)) == 0
            : walk->options.only_directories)
        return true;
    return !frame->marker && patterns_exclude(walk->options.excludes, frame->scope, visit->path,
                                              visit->type == DT_DIR);
}

bool walk_step(struct walk *walk, struct sightings *out, struct error *err)
{
    if (!walk->has_started)
        return start(walk, out, err);

    struct visit visit = {.sighting = {.kind = SIGHTING_LEAF, .parent = walk->frame->directory}};
    if (!take_name(walk, &visit, err))
        return false;
    if (!visit.path)
        return leave(walk, out, err);
    if (!visit.sighting.is_source) {
        const bool is_wanted = visit.is_listed && !is_excluded(walk, &visit);
        if (!is_wanted && !leads_to_sources(&visit))
            return true;
        visit.is_ancestor = !is_wanted || visit.type != DT_DIR;
    }
    if ((visit.type == DT_DIR || is_followed(&visit)) && !examine(walk, out, &visit, err))
        return false;
    return sightings_add(out, &visit.sighting, err);
}
