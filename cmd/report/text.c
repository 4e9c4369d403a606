#include "base/units.h"
#include "cmd/report/report.h"
#include "cmd/views/repository_view.h"
#include "cmd/views/snapshot_view.h"

/* Each row is a label, a size and a remark, which the caller adds. */
static void start_row(struct table *table, enum style style, const char *label, uint64_t bytes)
{
    table_styled_cell(table, style, "%s", label);
    table_styled_cell(table, style, "%s", size_text(bytes).text);
}

static void add_saving(struct table *table, const char *means, uint64_t before, uint64_t after,
                       const char *otherwise)
{
    if (after < before)
        table_cell(table, "%s saves %s (%s)", means, size_text(before - after).text,
                   percent_text(100 * statistics_saving(before, after)).text);
    else
        table_cell(table, "%s", otherwise);
}

static void print_heading(const struct store *store, const struct statistics *statistics)
{
    const struct catalog *catalog = statistics->catalog;

    print_part(STYLE_BOLD, "Repository %s", object_name_short(store_id(store)).text);
    print_line(" at %s (%s)", store_location(store),
               store_has_password(store) ? "encrypted" : "no password");
    print_line("%s", repository_settings_text(store).text);
    print_part(STYLE_PLAIN, "%s snapshot%s", count_text(catalog->count).text,
               plural(catalog->count));
    if (catalog->count > 0)
        print_part(STYLE_PLAIN, ", %s %s", catalog->count > 1 ? "from" : "of",
                   time_text_local(catalog->snapshots[0].time.seconds).text);
    if (catalog->count > 1)
        print_part(STYLE_PLAIN, " to %s",
                   time_text_local(catalog->snapshots[catalog->count - 1].time.seconds).text);
    print_end();
}

static void add_sizes(struct table *table, const struct statistics *statistics)
{
    const struct store_figures *figures = &statistics->figures;
    const uint64_t logical = statistics->logical_bytes;
    const uint64_t whole = figures->data_bytes + figures->meta_bytes;
    const uint64_t unpacked = whole - figures->delta_savings;

    start_row(table, STYLE_PLAIN, "Files", logical);
    table_cell(table, "in all snapshots together");
    start_row(table, STYLE_PLAIN, "Unique data", figures->data_bytes);
    add_saving(table, "deduplication", logical, figures->data_bytes,
               figures->data_bytes > logical ? "some of which no snapshot needs"
                                             : "no duplicates so far");
    start_row(table, STYLE_PLAIN, "+ listings", figures->meta_bytes);
    table_cell(table, "names, metadata and recipes");
    if (figures->delta_savings) {
        start_row(table, STYLE_PLAIN, "As deltas", unpacked);
        add_saving(table, "storing differences", whole, unpacked, "");
    }
    start_row(table, STYLE_PLAIN, "Packed", figures->container_bytes);
    add_saving(table, "compression", unpacked, figures->container_bytes,
               "manifests and padding outweigh compression");
    start_row(table, STYLE_PLAIN, "+ parity", figures->stored_bytes - figures->container_bytes);
    table_cell(table, "with the snapshots' records and the keys");
    start_row(table, STYLE_BOLD, "Stored", figures->stored_bytes);
    add_saving(table, "all this", logical, figures->stored_bytes, "");
}

static void print_lookup_parts(const struct store_figures *figures)
{
    const struct digest_figures *digest = &figures->digest;

    print_line("Chunks  %s in %s container%s", count_text(figures->chunks).text,
               count_text(figures->containers).text, plural(figures->containers));
    print_line("Index   %s on local disk", size_text(figures->index_bytes).text);
    if (digest->kind == DIGEST_NONE)
        print_line("Digest  none, so that every new chunk is looked up on disk");
    else
        print_line("Digest  %s, %s keys in %s of RAM; %s false positives expected",
                   digest_kind_name(digest->kind), count_text(digest->keys).text,
                   size_text(digest->ram_bytes).text,
                   percent_text(100 * digest->expected_fpr).text);
}

static bool print_repository(const struct store *store, const struct statistics *statistics,
                             struct error *err)
{
    struct table table = {.layout = "lrl"};

    print_heading(store, statistics);
    print_end();
    add_sizes(&table, statistics);
    if (!table_print(&table, err))
        return false;
    print_end();
    print_lookup_parts(&statistics->figures);
    if (statistics->forgotten > 0) {
        print_end();
        print_line("The data of %s forgotten snapshot%s stays until 'dedupbak prune'.",
                   count_text(statistics->forgotten).text, plural(statistics->forgotten));
    }
    if (settings_format(store_settings(store)) < STORE_NEWEST_FORMAT) {
        print_end();
        print_paragraph("The repository has format 1. Once no host of it runs release 1.0, "
                        "'dedupbak upgrade' makes changed files and small backups take less room.");
    }
    return true;
}

static bool print_growth(const struct statistics *statistics, struct error *err)
{
    static const char *const titles[] = {"Growth", "Size", "Files", "Directory"};
    const struct snapshot *before = statistics->predecessor;
    struct table table = {.layout = "rrrl"};

    if (statistics->growth.count == 0 && !before)
        return true;
    print_end();
    if (before)
        print_line("%s since %s (%s)%s",
                   statistics->growth.count ? "The directories that grew most"
                                            : "No directory below the root grew",
                   object_name_short(&before->id).text, time_text_local(before->time.seconds).text,
                   statistics->growth.count ? ":" : ".");
    else
        print_line("It is the first of its series. The largest directories:");
    table_heading(&table, titles);
    for (size_t i = 0; i < statistics->growth.count; i++) {
        const struct ranked_directory *directory = &statistics->growth.items[i];
        table_cell(&table, "%s%s", before ? "+" : "",
                   before ? size_text(directory->growth).text : "");
        table_cell(&table, "%s", size_text(directory->bytes).text);
        table_cell(&table, "%s", count_text(directory->files).text);
        table_styled_cell(&table, STYLE_BLUE, "%s/", directory->path);
    }
    return table_print(&table, err);
}

static bool print_snapshot(const struct statistics *statistics, struct error *err)
{
    const struct snapshot *snapshot = statistics->snapshot;
    const struct writer_counts *written = &snapshot->counts.written;
    const uint64_t files = snapshot->tree.entry.total_files;
    struct table table = {.layout = "lrl"};

    print_part(STYLE_BOLD, "Snapshot %s", object_name_short(&snapshot->id).text);
    print_line(" of %s", snapshot->root);
    print_part(STYLE_PLAIN, "made %s by %s on %s", time_text_local(snapshot->time.seconds).text,
               snapshot->user, snapshot->host);
    if (*snapshot_flaw(snapshot))
        print_part(STYLE_YELLOW, " (%s)", snapshot_flaw(snapshot));
    print_end();
    print_end();
    start_row(&table, STYLE_PLAIN, "Holds", snapshot->tree.entry.total_bytes);
    table_cell(&table, "in %s file%s", count_text(files).text, plural(files));
    start_row(&table, STYLE_PLAIN, "New data", written->bytes_new[CHUNK_DATA]);
    table_cell(&table, "in %s chunk%s, of the %s that its backup read",
               count_text(written->chunks_new[CHUNK_DATA]).text,
               plural(written->chunks_new[CHUNK_DATA]),
               size_text(snapshot->counts.bytes_read).text);
    start_row(&table, STYLE_BOLD, "Added", written->bytes_added);
    table_cell(&table, "to the repository then");
    start_row(&table, STYLE_PLAIN, "Only here", statistics->exclusive.unique_bytes);
    table_cell(&table, "of data that no other snapshot holds now");
    start_row(&table, STYLE_BOLD, "Would free", statistics->exclusive.stored_bytes);
    table_cell(&table, "roughly, if it were forgotten and pruned");
    return table_print(&table, err) && print_growth(statistics, err);
}

bool report_print(const struct store *store, const struct statistics *statistics, struct error *err)
{
    return statistics->snapshot ? print_snapshot(statistics, err)
                                : print_repository(store, statistics, err);
}
