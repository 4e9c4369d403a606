#include "src/rewrite/rewrite.h"

#include <stdlib.h>

#include "src/rewrite/caches.h"
#include "src/rewrite/choice.h"
#include "src/rewrite/rules.h"
#include "store/records.h"

#define LISTING_CACHE (32 * MIB)

/* What one snapshot of the catalog is to become. */
struct plan {
    struct entry tree;
    const char *host;
    struct strings tags;
    const struct root_rules *rules; /* NULL unless files are to go from it */
    bool is_due;                    /* it differs from that, and is not replaced yet */
};

struct rewriter {
    struct store *store;
    const struct catalog *catalog;
    const struct rewrite_options *options;
    struct rewrite_result *result;
    bool *is_chosen; /* these two have a place for each snapshot */
    struct plan *plans;
    struct root_rules *rules;
    struct store_reader *reader;
    struct store_writer *writer;
    struct content_sink sink;
    struct remover *remover;
};

static bool add_missing(struct strings *list, const struct strings *more,
                        const struct strings *unwanted, struct error *err)
{
    for (size_t i = 0; i < more->count; i++)
        if (!strings_contain(list, more->items[i]) && !strings_contain(unwanted, more->items[i]) &&
            !strings_add(list, more->items[i], err))
            return false;
    return true;
}

static bool plan_tree(struct rewriter *rewriter, const struct snapshot *snapshot, struct plan *plan,
                      struct error *err)
{
    if (!root_rules_get(&rewriter->rules, rewriter->options->excludes, snapshot->root, &plan->rules,
                        err))
        return false;
    if (!remover_run(rewriter->remover, snapshot, plan->rules->patterns, &plan->tree, err)) {
        if (err->code == ERROR_DAMAGED)
            error_prefix(err,
                         "nothing was changed, since snapshot %s is damaged (run 'dedupbak "
                         "repair', then forget it if it stays so)",
                         object_name_short(&snapshot->id).text);
        return false;
    }
    return plan->tree.total_files > 0 || snapshot->tree.entry.total_files == 0 ||
           fail(err, ERROR_USAGE,
                "nothing was changed, since no file would be left in snapshot %s of %s; if that "
                "is meant, drop it with 'dedupbak forget'",
                object_name_short(&snapshot->id).text, snapshot->root);
}

static bool plans_agree(const struct plan *left, const struct plan *right)
{
    return content_equal(&left->tree.content, &right->tree.content) &&
           strcmp(left->host, right->host) == 0 &&
           snapshot_compare_lists(&left->tags, &right->tags) == 0;
}

static bool plan_one(struct rewriter *rewriter, size_t index, struct error *err)
{
    const struct rewrite_options *options = rewriter->options;
    const struct snapshot *snapshot = &rewriter->catalog->snapshots[index];
    const struct plan as_it_is = {snapshot->tree.entry, snapshot->host, .tags = snapshot->tags};
    const struct strings none = {0};
    struct plan *plan = &rewriter->plans[index];

    *plan = (struct plan){.tree = as_it_is.tree, .host = as_it_is.host};
    if (!rewriter->is_chosen[index])
        return add_missing(&plan->tags, &snapshot->tags, &none, err);
    rewriter->result->chosen_count++;
    plan->host = options->host ? options->host : snapshot->host;
    if (!add_missing(&plan->tags, &snapshot->tags, options->removed_tags, err) ||
        !add_missing(&plan->tags, options->added_tags, &none, err) ||
        (options->excludes->count > 0 && !plan_tree(rewriter, snapshot, plan, err)))
        return false;
    plan->is_due = !plans_agree(plan, &as_it_is);
    return true;
}

static void show_progress(const struct rewriter *rewriter, const char *activity, size_t done)
{
    observer_progress(store_observer(rewriter->store),
                      &(struct progress){.activity = activity,
                                         .items_done = done,
                                         .items_total = rewriter->catalog->count,
                                         .item_label = "snapshots"});
}

static bool plan_all(struct rewriter *rewriter, struct error *err)
{
    for (size_t i = 0; i < rewriter->catalog->count; i++) {
        show_progress(rewriter, "planning", i);
        if (!plan_one(rewriter, i, err))
            return false;
    }
    removals_sort(&rewriter->result->removals);
    return true;
}

static bool chosen_have_tag(const struct rewriter *rewriter, const char *tag)
{
    for (size_t i = 0; i < rewriter->catalog->count; i++)
        if (rewriter->is_chosen[i] && strings_contain(&rewriter->catalog->snapshots[i].tags, tag))
            return true;
    return false;
}

static bool list_idle(const struct rewriter *rewriter, struct error *err)
{
    const struct strings *excludes = rewriter->options->excludes;
    const struct strings *tags = rewriter->options->removed_tags;
    struct rewrite_result *result = rewriter->result;
    bool ok = true;

    for (size_t i = 0; ok && i < excludes->count; i++)
        ok = root_rules_matched(rewriter->rules, i) ||
             strings_add(&result->idle_excludes, excludes->items[i], err);
    for (size_t i = 0; ok && i < tags->count; i++)
        ok = chosen_have_tag(rewriter, tags->items[i]) ||
             strings_add(&result->idle_tags, tags->items[i], err);
    return ok;
}

static bool survey_remains(const struct rewriter *rewriter, struct error *err)
{
    const struct catalog *catalog = rewriter->catalog;
    struct rewrite_result *result = rewriter->result;

    if (result->removals.count == 0)
        return true;
    struct patterns **patterns = (struct patterns **)calloc(catalog->count + 1, sizeof(void *));
    if (!patterns)
        return fail_memory(err);
    for (size_t i = 0; i < catalog->count; i++)
        patterns[i] = rewriter->plans[i].rules ? rewriter->plans[i].rules->patterns : NULL;
    const bool ok = remains_survey(rewriter->reader, catalog, patterns, &result->removals,
                                   &result->remains, err);
    free((void *)patterns);
    return ok;
}

/*
 * With the patterns on record, `restore --delete` spares the live files. An exception among them
 * could overrule what the backup itself left out, so those are not recorded.
 */
static bool list_excludes(const struct snapshot *old, const struct plan *plan, struct strings *out,
                          struct error *err)
{
    const bool has_lost_files = !content_equal(&old->tree.entry.content, &plan->tree.content);
    bool ok = true;

    for (size_t i = 0; ok && i < old->excludes.count; i++)
        ok = strings_add(out, old->excludes.items[i], err);
    for (size_t i = 0; ok && has_lost_files && i < plan->rules->lines.count; i++) {
        const char *line = plan->rules->lines.items[i];
        ok = *line == '!' || *line == '#' || strings_add(out, line, err);
    }
    return ok;
}

/* Not by snapshot_commit, since the counts are to stay those of the backup. */
static bool commit(struct rewriter *rewriter, size_t index, struct object_name *id,
                   struct error *err)
{
    const struct snapshot *old = &rewriter->catalog->snapshots[index];
    const struct plan *plan = &rewriter->plans[index];
    struct snapshot successor = *old; /* which goes on owning the memory */
    struct buffer record = {0};

    successor.origin = snapshot_identity(old);
    successor.tree.entry = plan->tree;
    successor.host = (char *)plan->host;
    /* A host name that the user chose says that its snapshots belong together. */
    if (rewriter->options->host)
        successor.machine = successor.place = 0;
    successor.tags = plan->tags;
    successor.excludes = (struct strings){0};
    const bool ok = list_excludes(old, plan, &successor.excludes, err) &&
                    snapshot_check_room(&successor, err) &&
                    snapshot_encode(&successor, &record, err) &&
                    store_writer_commit(rewriter->writer, buffer_span(&record), id, err);
    strings_free(&successor.excludes);
    buffer_free(&record);
    return ok;
}

/*
 * A killed rewrite may have left a successor already. That one goes too, in place of being relied
 * on, as it may lack its second copy or not be durable yet.
 */
static bool replace(struct rewriter *rewriter, size_t index, struct error *err)
{
    const struct snapshot *snapshots = rewriter->catalog->snapshots;
    struct rewrite_result *result = rewriter->result;
    struct object_name id = {0};
    size_t first = index;

    if (!rewriter->options->dry_run && !commit(rewriter, index, &id, err))
        return false;
    while (first > 0 && snapshots_are_kin(&snapshots[first - 1], &snapshots[index]))
        first--;
    for (size_t i = first;
         i < rewriter->catalog->count && snapshots_are_kin(&snapshots[i], &snapshots[index]); i++) {
        if (!plans_agree(&rewriter->plans[i], &rewriter->plans[index]))
            continue;
        if (!rewriter->options->dry_run &&
            !store_record_forget(rewriter->store, &snapshots[i].id, err))
            return false;
        rewriter->plans[i].is_due = false;
        result->rewritten[result->rewritten_count++] = (struct rewritten){&snapshots[i], id};
    }
    return true;
}

static bool execute(struct rewriter *rewriter, struct error *err)
{
    bool ok = rewriter->options->dry_run || rewriter->options->excludes->count == 0 ||
              caches_clean(rewriter->store, rewriter->catalog, rewriter->is_chosen,
                           rewriter->options->excludes, err);

    for (size_t i = 0; ok && i < rewriter->catalog->count; i++) {
        show_progress(rewriter, "rewriting", i);
        ok = !rewriter->plans[i].is_due ||
             (observer_continue(store_observer(rewriter->store), err) && replace(rewriter, i, err));
    }
    return ok;
}

static bool prepare(struct rewriter *rewriter, struct error *err)
{
    const struct rewrite_options *options = rewriter->options;
    const struct writer_options how = {.dry_run = options->dry_run};
    const size_t room = rewriter->catalog->count + 1;
    struct rewrite_result *result = rewriter->result;
    struct store *store = rewriter->store;

    rewriter->is_chosen = calloc(room, sizeof *rewriter->is_chosen);
    rewriter->plans = calloc(room, sizeof *rewriter->plans);
    result->rewritten = calloc(room, sizeof *result->rewritten);
    if (!rewriter->is_chosen || !rewriter->plans || !result->rewritten)
        return fail_memory(err);
    return rewrite_choose(store, rewriter->catalog, options->choices, options->filter,
                          rewriter->is_chosen, err) &&
           store_reader_new(store, LISTING_CACHE, &rewriter->reader, err) &&
           store_writer_new(store, &how, &rewriter->writer, err) &&
           content_sink_open(&rewriter->sink, store, rewriter->writer, err) &&
           remover_new(rewriter->reader, &rewriter->sink, &result->removals, &rewriter->remover,
                       err);
}

bool rewrite_run(struct store *store, const struct catalog *catalog,
                 const struct rewrite_options *options, struct rewrite_result *result,
                 struct error *err)
{
    struct rewriter rewriter = {
        .store = store, .catalog = catalog, .options = options, .result = result};
    const bool ok = prepare(&rewriter, err) && plan_all(&rewriter, err) &&
                    list_idle(&rewriter, err) && survey_remains(&rewriter, err) &&
                    execute(&rewriter, err);

    remover_free(rewriter.remover);
    content_sink_close(&rewriter.sink);
    store_writer_free(rewriter.writer);
    store_reader_free(rewriter.reader);
    root_rules_free(rewriter.rules);
    for (size_t i = 0; rewriter.plans && i < catalog->count; i++)
        strings_free(&rewriter.plans[i].tags);
    free(rewriter.plans);
    free(rewriter.is_chosen);
    return ok;
}

void rewrite_result_free(struct rewrite_result *result)
{
    free(result->rewritten);
    removals_free(&result->removals);
    remains_free(&result->remains);
    strings_free(&result->idle_excludes);
    strings_free(&result->idle_tags);
    *result = (struct rewrite_result){0};
}
