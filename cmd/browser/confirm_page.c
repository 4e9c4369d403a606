/* Shows the commands that restore or remove something, and runs those very commands. */
#include <poll.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/process.h"
#include "cmd/browser/text_page.h"
#include "cmd/output/display.h"
#include "cmd/parsing/parse.h"

#define PROMPT "$ "

struct confirm_page {
    struct text_page text;
    struct marks lone; /* the subject, if nothing is marked */
    struct orders orders;
    bool removes;
    bool is_in_place;
};

static const char restoring[] =
    "This restores into a folder here that is named after the snapshot, and replaces nothing. "
    "Press i to restore in place instead.";
static const char restoring_in_place[] =
    "This restores in place, and REPLACES the live files that differ. "
    "Press i to restore into a new folder instead.";
static const char removing[] =
    "This takes it out of the snapshots, and leaves the live files alone. Until the next prune, "
    "'dedupbak forget --undo' brings the old snapshots back.";

/*
 * Of the options that browse was given. The password is at hand, but restore must know of a file
 * that holds it, so as to spare that.
 */
static bool is_passed_on(const struct option_use *use)
{
    const char *name = use->option->name;
    struct stat info;

    if (strcmp(name, "password-file") == 0)
        return stat(use->text, &info) == 0 && S_ISREG(info.st_mode);
    for (const struct command_option *global = global_options; global->name; global++)
        if (use->option == global)
            return global->type != OPTION_FLAG && strcmp(name, "password-command") != 0;
    return false;
}

static bool add_global_options(const struct options *given, struct strings *words,
                               struct error *err)
{
    struct buffer word = {0};
    bool ok = true;

    for (size_t i = 0; ok && i < given->use_count; i++) {
        if (!is_passed_on(&given->uses[i]))
            continue;
        buffer_reset(&word);
        buffer_printf(&word, "--%s", given->uses[i].option->name);
        ok = buffer_ok(&word, err) && strings_add_bytes(words, word.data, word.length, err) &&
             strings_add(words, given->uses[i].text, err);
    }
    buffer_free(&word);
    return ok;
}

/* A newline in a name is shown as an escape, so that no name can pass for another command. */
static void put_order(struct buffer *out, const struct strings *words)
{
    struct buffer line = {0};

    buffer_put_text(&line, PROMPT "dedupbak");
    for (size_t i = 0; i < words->count; i++) {
        buffer_put_u8(&line, ' ');
        process_quote(&line, words->items[i]);
    }
    out->failed |= !buffer_text(&line);
    for (const char *at = buffer_text(&line); at && *at;)
        buffer_put_text(out, display_next(&at).text);
    buffer_free(&line);
}

static bool compose(struct browser *browser, struct confirm_page *self, struct error *err)
{
    const struct marks *marks = self->lone.count > 0 ? &self->lone : &browser->marks;
    struct buffer *text = &self->text.text;

    orders_free(&self->orders);
    buffer_reset(text);
    self->text.width = 0;
    bool ok = self->removes ? orders_to_remove(marks, browser->series, &browser->session.catalog,
                                               &self->orders, err)
                            : orders_to_restore(marks, browser->series, self->is_in_place,
                                                &self->orders, err);
    buffer_put_text(text, self->removes       ? removing
                          : self->is_in_place ? restoring_in_place
                                              : restoring);
    for (size_t i = 0; ok && i < self->orders.count; i++) {
        ok = add_global_options(&browser->session.call->options, &self->orders.items[i], err);
        buffer_put_text(text, "\n\n");
        put_order(text, &self->orders.items[i]);
    }
    if (ok && buffer_ok(text, err))
        return true;
    page_pop(browser);
    return false;
}

/* In this process, which has the password. False if it failed, which it has said. */
static bool run_order(struct browser *browser, const struct strings *words)
{
    struct invocation call = {.observer = browser->notices.console,
                              .environment_password = browser->session.password};
    struct buffer line = {0};
    struct error failure = {0};

    put_order(&line, words);
    print_part(STYLE_BOLD, "%.*s", (int)line.length, line.data);
    print_end();
    buffer_free(&line);
    const bool ok = parse_command_line(words->items, words->count, &call, &failure) &&
                    parse_check_operands(&call, &failure) && call.command->run(&call, &failure);
    console_clear_progress();
    if (!ok)
        console_print_error(&failure);
    if (!ok || call.status != STATUS_DONE)
        browser->session.call->status = ok ? call.status : status_of_error(failure.code);
    options_free(&call.options);
    free((void *)call.operands);
    return ok;
}

/* Polls, so that a signal ends the wait. */
static void await_enter(struct browser *browser)
{
    struct pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};
    struct error ignored = {0};
    char line[256];

    print_part(STYLE_DIM, "Press Enter to go back.");
    print_end();
    (void)fflush(stdout);
    while (observer_continue(&browser->notices.observer, &ignored))
        if (poll(&input, 1, SIGNAL_CHECK_MILLISECONDS) > 0) {
            browser->is_leaving = read(STDIN_FILENO, line, sizeof line) < 0;
            return;
        }
    browser->is_leaving = true;
}

static bool execute(struct browser *browser, struct confirm_page *self, struct error *err)
{
    const bool removes = self->removes;
    bool is_done = true;

    screen_suspend();
    notices_release(&browser->notices);
    for (size_t i = 0; is_done && i < self->orders.count; i++)
        is_done = run_order(browser, &self->orders.items[i]);
    await_enter(browser);
    notices_hold(&browser->notices);
    if (is_done)
        marks_free(&browser->marks);
    page_pop(browser);
    return !removes || browser->is_leaving || browser_reload(browser, err);
}

static bool press(struct browser *browser, struct page *page, int key, struct error *err)
{
    struct confirm_page *self = (struct confirm_page *)page;

    if (key == 'y')
        return execute(browser, self, err);
    if (key != 'i' || self->removes)
        return page_press(browser, key == 'n' ? PRESS_ESCAPE : key, err);
    self->is_in_place = !self->is_in_place;
    return compose(browser, self, err);
}

static void release(struct page *page)
{
    struct confirm_page *self = (struct confirm_page *)page;

    marks_free(&self->lone);
    orders_free(&self->orders);
    text_page_release(page);
}

static const struct page_kind confirm_kind = {
    .help = "y run this  n go back",
    .draw_row = text_page_draw_row,
    .draw_status = text_page_draw_status,
    .update = text_page_update,
    .press = press,
    .release = release,
};

static enum style style_of(const char *line)
{
    return strncmp(line, PROMPT, strlen(PROMPT)) == 0 ? STYLE_CYAN : STYLE_PLAIN;
}

bool confirm_page_open(struct browser *browser, const struct subject *subject, bool removes,
                       struct error *err)
{
    struct confirm_page *self = page_push(browser, &confirm_kind, sizeof *self, err, "%s?",
                                          removes ? "Remove from history" : "Restore");

    if (!self)
        return false;
    self->removes = removes;
    self->text.style_of = style_of;
    if (!subject || marks_toggle(&self->lone, browser->series, subject, err))
        return compose(browser, self, err);
    page_pop(browser);
    return false;
}
