#include "base/units.h"
#include "cmd/output/display.h"
#include "cmd/report/chart.h"
#include "cmd/report/report.h"
#include "cmd/views/repository_view.h"
#include "cmd/views/snapshot_view.h"

static const char head[] =
    "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
    "<meta http-equiv=\"Content-Security-Policy\" "
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
    "<title>Backup report</title>\n<style>\n"
    ":root { color-scheme: light dark; --page: #f4f5f7; --card: #fff; --ink: #1d2430;\n"
    "  --faint: #5d6778; --rule: #e1e4ea }\n"
    "@media (prefers-color-scheme: dark) { :root { --page: #14171c; --card: #1e232b;\n"
    "  --ink: #e6e9ee; --faint: #9aa4b4; --rule: #333a46 } }\n"
    "body { background: var(--page); color: var(--ink); font: 15px/1.45 system-ui, sans-serif;\n"
    "  max-width: 960px; margin: 32px auto; padding: 0 16px; overflow-wrap: anywhere }\n"
    "h1 { font-size: 26px; margin: 0 } h2 { font-size: 17px; margin: 0 }\n"
    "p { color: var(--faint); margin: 2px 0 12px }\n"
    "section, .totals div { background: var(--card); border: 1px solid var(--rule);\n"
    "  border-radius: 8px; padding: 16px 20px } section { margin: 16px 0; overflow-x: auto }\n"
    ".totals { display: grid; gap: 16px;\n"
    "  grid-template-columns: repeat(auto-fit, minmax(190px, 1fr)) }\n"
    ".totals b { display: block; font-size: 26px } .totals p { margin: 0; font-size: 13px }\n"
    ".s0 { color: #0072b2 } .s1 { color: #e69f00 } .s2 { color: #009e73 } .s3 { color: #cc79a7 }\n"
    ".legend { display: flex; flex-wrap: wrap; gap: 4px 22px; list-style: none; padding: 0;\n"
    "  margin: 0 0 8px; font-size: 14px }\n"
    "i { display: inline-block; height: 11px; border-radius: 2px; background: currentColor }\n"
    ".legend i { width: 11px; margin-right: 6px }\n"
    "svg { display: block; width: 100%; min-width: 560px; fill: currentColor }\n"
    "text { fill: var(--faint); font-size: 12px } .grid { stroke: var(--rule) }\n"
    ".line { fill: none; stroke: currentColor; stroke-width: 2; stroke-linejoin: round }\n"
    ".tip { opacity: 0 } .tip:hover { opacity: .08 }\n"
    "table { width: 100%; border-collapse: collapse; font-size: 14px }\n"
    "th { color: var(--faint); font-weight: normal }\n"
    "td, th { text-align: left; padding: 5px 16px 5px 0; white-space: nowrap;\n"
    "  border-bottom: 1px solid var(--rule) }\n"
    ".name { white-space: pre-wrap; min-width: 9em } .bar { width: 30%; padding-right: 0 }\n"
    ".number { text-align: right; font-variant-numeric: tabular-nums }\n"
    "summary { cursor: pointer; font-size: 17px; font-weight: bold }\n"
    "</style>\n</head>\n<body>\n<h1>Backup report</h1>\n";

/* For all text that a user chose. */
static void put_escaped(struct buffer *page, const char *text)
{
    while (*text) {
        const struct glyph glyph = display_next(&text);
        if (strchr("&<>\"'", glyph.text[0]))
            buffer_printf(page, "&#%d;", glyph.text[0]);
        else
            buffer_put_text(page, glyph.text);
    }
}

static const struct writer_counts *written_by(const struct statistics *statistics, size_t index)
{
    return &statistics->catalog->snapshots[index].counts.written;
}

static void sample_sizes(const struct statistics *statistics, size_t index, uint64_t *values)
{
    values[0] = statistics->history[index].logical_bytes;
    values[1] = statistics->history[index].unique_bytes;
    values[2] = statistics->history[index].stored_bytes;
}

static void sample_chunks(const struct statistics *statistics, size_t index, uint64_t *values)
{
    values[0] = written_by(statistics, index)->chunks_new[CHUNK_DATA];
    values[1] = written_by(statistics, index)->chunks_duplicate[CHUNK_DATA];
}

static void sample_lookups(const struct statistics *statistics, size_t index, uint64_t *values)
{
    const struct lookup_counts *lookups = &written_by(statistics, index)->lookups;

    values[0] = lookups->digest_negative;
    values[1] = lookups->cache_hits;
    values[2] = lookups->index_reads - MIN(lookups->false_positives, lookups->index_reads);
    values[3] = lookups->false_positives;
}

static void sample_digest(const struct statistics *statistics, size_t index, uint64_t *values)
{
    values[0] = written_by(statistics, index)->digest.ram_bytes;
    values[1] = written_by(statistics, index)->digest.disk_bytes;
}

static const struct chart charts[] = {
    {CHART_LOG_SIZES,
     "Size over time",
     "Each of today's snapshots together with all before it, on a logarithmic scale.",
     {"Logical", "Unique", "Stored (estimated)"},
     sample_sizes},
    {CHART_COUNT_SHARES,
     "New and duplicate chunks",
     "Of the files that each backup read. Unchanged files are not read, and are not counted.",
     {"New", "Duplicate"},
     sample_chunks},
    {CHART_COUNT_SHARES,
     "Where lookups ended",
     "Each chunk is looked up in the digest, then in the cache, and only then on disk.",
     {"Digest: new", "Chunk cache", "Index: found", "Index: false positive"},
     sample_lookups},
    {CHART_SIZES,
     "Size of the digest",
     "The filter that spares new chunks a lookup, as each backup found it on disk and left it in "
     "RAM.",
     {"In RAM", "On local disk"},
     sample_digest},
};

static void put_saving(struct buffer *page, const char *label, uint64_t bytes, const char *means,
                       double saving, const char *otherwise)
{
    buffer_printf(page, "<div>%s<b>%s</b><p>", label, size_text(bytes).text);
    if (saving > 0)
        buffer_printf(page, "%s saves %s", means, percent_text(100 * saving).text);
    else
        buffer_put_text(page, otherwise);
    buffer_put_text(page, "</p></div>\n");
}

static void put_totals(struct buffer *page, const struct statistics *statistics)
{
    const struct store_figures *figures = &statistics->figures;
    const size_t count = statistics->catalog->count;
    const uint64_t whole = figures->data_bytes + figures->meta_bytes;
    const uint64_t unpacked = whole - figures->delta_savings;

    buffer_printf(page,
                  "<div class=\"totals\">\n<div>Logical<b>%s</b><p>in %s snapshot%s</p></div>\n",
                  size_text(statistics->logical_bytes).text, count_text(count).text, plural(count));
    put_saving(page, "Unique", figures->data_bytes, "deduplication",
               statistics_saving(statistics->logical_bytes, figures->data_bytes),
               "before compression");
    if (figures->delta_savings)
        put_saving(page, "As deltas", unpacked, "storing differences",
                   statistics_saving(whole, unpacked), "");
    put_saving(page, "Stored", figures->stored_bytes, "compression",
               statistics_saving(unpacked, figures->container_bytes), "with padding and parity");
    buffer_printf(page, "<div>Digest in RAM<b>%s</b><p>%s, %s false positives</p></div>\n</div>\n",
                  size_text(figures->digest.ram_bytes).text, digest_kind_name(figures->digest.kind),
                  percent_text(100 * figures->digest.expected_fpr).text);
}

static void put_largest(struct buffer *page, const struct statistics *statistics)
{
    const struct snapshot *snapshot = statistics->ranked;
    const double total = (double)snapshot->tree.entry.total_bytes;

    buffer_printf(page, "<section>\n<h2>Largest directories</h2>\n<p>In snapshot %s of ",
                  object_name_short(&snapshot->id).text);
    put_escaped(page, snapshot->root);
    if (statistics->largest.count == 0) {
        buffer_put_text(page, ", no directory below the root holds data.</p>\n</section>\n");
        return;
    }
    buffer_put_text(page, ".</p>\n<table>\n<tr><th>Directory<th class=\"number\">Files"
                          "<th class=\"number\">Size<th>Share of the snapshot</tr>\n");
    for (size_t i = 0; i < statistics->largest.count; i++) {
        const struct ranked_directory *directory = &statistics->largest.items[i];
        buffer_put_text(page, "<tr><td class=\"name\">");
        put_escaped(page, directory->path);
        buffer_printf(page,
                      "<td class=\"number\">%s<td class=\"number\">%s<td class=\"bar\">"
                      "<i class=\"s0\" style=\"width: %.1f%%\"></i></tr>\n",
                      count_text(directory->files).text, size_text(directory->bytes).text,
                      100 * (double)directory->bytes / MAX(total, (double)directory->bytes));
    }
    buffer_put_text(page, "</table>\n</section>\n");
}

static void put_snapshots(struct buffer *page, const struct catalog *catalog)
{
    buffer_put_text(page, "<section><details>\n<summary>All snapshots</summary>\n<table>\n"
                          "<tr><th>ID<th>Time<th>Root<th class=\"number\">Files"
                          "<th class=\"number\">Size<th class=\"number\">Added<th>Note</tr>\n");
    for (size_t i = catalog->count; i-- > 0;) {
        const struct snapshot *snapshot = &catalog->snapshots[i];
        buffer_printf(page, "<tr><td>%s<td>%s<td class=\"name\">",
                      object_name_short(&snapshot->id).text,
                      time_text_local(snapshot->time.seconds).text);
        put_escaped(page, snapshot->host);
        buffer_put_u8(page, ':');
        put_escaped(page, snapshot->root);
        buffer_printf(
            page,
            "<td class=\"number\">%s<td class=\"number\">%s<td class=\"number\">%s<td>%s</tr>\n",
            count_text(snapshot->tree.entry.total_files).text,
            size_text(snapshot->tree.entry.total_bytes).text,
            size_text(snapshot->counts.written.bytes_added).text, snapshot_flaw(snapshot));
    }
    buffer_put_text(page, "</table>\n</details></section>\n");
}

void report_render_page(struct buffer *page, const struct store *store,
                        const struct statistics *statistics)
{
    buffer_put_text(page, head);
    buffer_put_text(page, "<p>");
    put_escaped(page, store_location(store));
    buffer_printf(page, " on %s<br>%s, %s</p>\n", time_text_local(timestamp_now().seconds).text,
                  store_has_password(store) ? "Encrypted" : "No password",
                  repository_settings_text(store).text);
    if (statistics->gaps.damaged > 0)
        buffer_put_text(page, "<section><h2>The repository is damaged</h2>These figures leave out "
                              "what is lost. Run <code>dedupbak check</code>.</section>\n");
    put_totals(page, statistics);
    if (statistics->catalog->count > 0) {
        for (size_t i = 0; i < COUNT_OF(charts); i++)
            chart_render(page, &charts[i], statistics);
        put_largest(page, statistics);
        put_snapshots(page, statistics->catalog);
    }
    buffer_put_text(page, "</body>\n</html>\n");
}
