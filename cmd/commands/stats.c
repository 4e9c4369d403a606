#include <fcntl.h>
#include <unistd.h>

#include "base/file.h"
#include "cmd/output/console.h"
#include "cmd/report/report.h"
#include "cmd/session/session.h"

static const struct command_option stats_options[] = {
    {OPTION("html", OPTION_PATH, "FILE",
            "write a page with charts to FILE, or - for standard output")},
    {0},
};

static bool is_standard_output(const char *path)
{
    return path && strcmp(path, "-") == 0;
}

/* In place, since it may be a device or a symlink; and private, since it shows names. */
static bool write_file(const char *path, struct span content, struct error *err)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);

    if (fd >= 0 && !file_write(fd, content.data, content.length))
        file_release(&fd);
    return (fd >= 0 && close(fd) == 0) || fail_errno(err, ERROR_IO, "cannot write %s", path);
}

static bool write_page(const struct session *session, const struct statistics *statistics,
                       const char *path, struct error *err)
{
    struct buffer page = {0};

    report_render_page(&page, session->store, statistics);
    console_clear_progress();
    bool ok = buffer_ok(&page, err);
    if (ok && is_standard_output(path))
        ok = fwrite(page.data, 1, page.length, stdout) == page.length || console_output_ok(err);
    else if (ok)
        ok = write_file(path, buffer_span(&page), err);
    buffer_free(&page);
    return ok;
}

static bool gather(struct session *session, struct statistics *statistics, struct error *err)
{
    const char *choice = session->call->operands[0];
    const struct snapshot *snapshot;

    return statistics_of_repository(session->store, &session->catalog, statistics, err) &&
           (!choice || (session_select(session, choice, &snapshot, err) &&
                        statistics_of_snapshot(session->reader, snapshot, statistics, err))) &&
           (!option_given(&session->call->options, "html") ||
            statistics_over_time(session->reader, statistics, err));
}

static bool show(const struct session *session, const struct statistics *statistics,
                 struct error *err)
{
    struct invocation *call = session->call;
    const char *page = option_text(&call->options, "html");

    if (statistics->gaps.damaged > 0)
        call->status = STATUS_DAMAGED;
    if (page && !write_page(session, statistics, page, err))
        return false;
    if (call->json)
        report_write_json(call->json, session->store, statistics);
    else if (!page)
        return report_print(session->store, statistics, err);
    else if (!call->is_quiet && !is_standard_output(page))
        print_line("Wrote %s", page);
    return true;
}

static bool check_options(const struct invocation *call, struct error *err)
{
    if (call->json && is_standard_output(option_text(&call->options, "html")))
        return fail(err, ERROR_USAGE, "--json and --html - both want standard output: keep one");
    for (const struct command_option *filter = filter_options; filter->name; filter++)
        if (call->operand_count == 0 && option_given(&call->options, filter->name))
            return fail(err, ERROR_USAGE,
                        "--%s narrows the choice of a snapshot: name one, such as 'latest'",
                        filter->name);
    return true;
}

static bool run(struct invocation *call, struct error *err)
{
    struct session session = {0};
    struct statistics statistics = {0};
    const bool ok = check_options(call, err) && session_browse(&session, call, err) &&
                    gather(&session, &statistics, err) && show(&session, &statistics, err);

    statistics_free(&statistics);
    session_close(&session);
    return ok;
}

const struct command stats_command = {
    .name = "stats",
    .summary = "show what the backups cost, or what one snapshot does",
    .group = GROUP_BROWSE,
    .operands = "[SNAPSHOT]",
    .details = SNAPSHOT_OPERAND_HELP
    "\n"
    "For a snapshot: what it added, what forgetting it would free, and what grew.",
    .max_operands = 1,
    .options = {stats_options, filter_options},
    .run = run,
};
