#include "cmd/views/summary.h"

#include "base/clock.h"
#include "base/units.h"
#include "cmd/output/console.h"

static double seconds_taken(const struct snapshot *snapshot)
{
    return (double)snapshot->counts.milliseconds / MILLISECONDS_PER_SECOND;
}

static void add_lookups(struct json *json, const struct lookup_counts *lookups)
{
    json_object(json, "lookups");
    json_number(json, "total", lookups->total);
    json_number(json, "digest_negative", lookups->digest_negative);
    json_number(json, "cache_hits", lookups->cache_hits);
    json_number(json, "index_reads", lookups->index_reads);
    json_number(json, "false_positives", lookups->false_positives);
    json_end(json);
}

void summary_add_json(struct json *json, const struct snapshot *snapshot, bool is_dry_run)
{
    const struct snapshot_counts *counts = &snapshot->counts;
    const struct writer_counts *written = &counts->written;

    if (is_dry_run)
        json_null(json, "snapshot");
    else
        json_id(json, "snapshot", &snapshot->id);
    json_bool(json, "skipped", snapshot->is_skipped);
    json_number(json, "files", snapshot->tree.entry.total_files);
    json_number(json, "files_unchanged", counts->files_unchanged);
    json_number(json, "files_vanished", counts->files_vanished);
    json_number(json, "files_changed_while_read", counts->files_changed_while_read);
    json_number(json, "directories", counts->directories);
    json_number(json, "bytes", snapshot->tree.entry.total_bytes);
    json_number(json, "bytes_read", counts->bytes_read);
    json_number(json, "bytes_new", written->bytes_new[CHUNK_DATA]);
    json_number(json, "bytes_added", written->bytes_added);
    json_number(json, "chunks_new", written->chunks_new[CHUNK_DATA]);
    json_number(json, "chunks_duplicate", written->chunks_duplicate[CHUNK_DATA]);
    json_number(json, "metadata_chunks_new", written->chunks_new[CHUNK_META]);
    json_number(json, "metadata_chunks_duplicate", written->chunks_duplicate[CHUNK_META]);
    json_number(json, "errors", counts->errors);
    json_bool(json, "shrunken", snapshot->flags & SNAPSHOT_SHRUNKEN);
    json_strings(json, "warnings", &snapshot->warnings);
    json_real(json, "seconds", seconds_taken(snapshot));
    add_lookups(json, &written->lookups);
}

static void print_count(enum style style, uint64_t count, const char *what)
{
    if (count)
        print_part(style, ", %s %s", count_text(count).text, what);
}

static void print_files(const struct snapshot *snapshot)
{
    const struct snapshot_counts *counts = &snapshot->counts;
    const struct entry *root = &snapshot->tree.entry;

    print_part(STYLE_PLAIN, "  files    %s (%s) in %s director%s",
               count_text(root->total_files).text, size_text(root->total_bytes).text,
               count_text(counts->directories).text, counts->directories == 1 ? "y" : "ies");
    print_count(STYLE_PLAIN, counts->files_unchanged, "unchanged");
    print_count(STYLE_PLAIN, counts->files_vanished, "vanished");
    print_count(STYLE_YELLOW, counts->files_changed_while_read, "changed while read");
    print_count(STYLE_RED, counts->errors, counts->errors == 1 ? "error" : "errors");
    print_end();
}

static void print_lookup_share(const char *where, uint64_t count, uint64_t total)
{
    print_line("           %s (%s) %s", count_text(count).text,
               percent_text(total ? 100.0 * (double)count / (double)total : 0).text, where);
}

static void print_details(const struct writer_counts *written)
{
    const struct lookup_counts *lookups = &written->lookups;
    const char *digest = digest_kind_name(written->digest.kind);

    print_line("  chunks   %s new and %s duplicate; of metadata, %s and %s",
               count_text(written->chunks_new[CHUNK_DATA]).text,
               count_text(written->chunks_duplicate[CHUNK_DATA]).text,
               count_text(written->chunks_new[CHUNK_META]).text,
               count_text(written->chunks_duplicate[CHUNK_META]).text);
    print_line("  lookups  %s", count_text(lookups->total).text);
    print_lookup_share("ended at the digest, as new", lookups->digest_negative, lookups->total);
    print_lookup_share("ended in the chunk cache", lookups->cache_hits, lookups->total);
    print_lookup_share("reached the index on disk", lookups->index_reads, lookups->total);
    print_lookup_share("reached it in vain, as false positives", lookups->false_positives,
                       lookups->total);
    if (digest)
        print_line("  digest   %s, %s keys in %s of memory", digest,
                   count_text(written->digest.keys).text,
                   size_text(written->digest.ram_bytes).text);
}

static void print_text(const struct snapshot *snapshot, bool is_dry_run, bool is_verbose)
{
    const struct writer_counts *written = &snapshot->counts.written;

    if (snapshot->is_skipped) {
        print_part(STYLE_PLAIN, "Nothing has changed since snapshot ");
        print_part(STYLE_BOLD, "%s", object_name_short(&snapshot->id).text);
    } else if (is_dry_run) {
        print_part(STYLE_BOLD, "Dry run: nothing was saved");
    } else {
        print_part(STYLE_PLAIN, "Saved snapshot ");
        print_part(STYLE_BOLD, "%s", object_name_short(&snapshot->id).text);
    }
    print_part(STYLE_PLAIN, " of %s",
               snapshot->sources.count == 1 ? snapshot->sources.items[0] : snapshot->root);
    if (snapshot->sources.count > 1)
        print_part(STYLE_PLAIN, " (%s sources)", count_text(snapshot->sources.count).text);
    print_end();
    print_files(snapshot);
    print_line("  read     %s in %s, of which %s was new",
               size_text(snapshot->counts.bytes_read).text,
               duration_text(seconds_taken(snapshot)).text,
               size_text(written->bytes_new[CHUNK_DATA]).text);
    print_line("  %s %s to the repository", is_dry_run ? "to add  " : "added   ",
               size_text(written->bytes_added).text);
    if (is_verbose)
        print_details(written);
}

void summary_print(const struct invocation *call, const struct snapshot *snapshot, bool is_dry_run)
{
    if (call->json) {
        json_object(call->json, NULL);
        summary_add_json(call->json, snapshot, is_dry_run);
        json_end(call->json);
    } else if (!call->is_quiet) {
        print_text(snapshot, is_dry_run, call->is_verbose);
    }
}
