#include "cmd/browser/browser.h"

#include <stdlib.h>

#include "base/clock.h"
#include "cmd/browser/text_page.h"
#include "src/backup/sources.h"

#define BLOCK_CACHE (64 * MIB)

enum {
    /* A new page gets longer, so that most appear whole. */
    FIRST_READING_MILLISECONDS = 200,
    READING_MILLISECONDS = 25,
};

bool page_press(struct browser *browser, int key, struct error *err)
{
    if ((key == PRESS_LEFT || key == PRESS_ESCAPE || key == 'q') && browser->page->below)
        page_pop(browser);
    return key != '?' || help_page_open(browser, err);
}

static void close_pages(struct browser *browser)
{
    while (browser->page)
        page_pop(browser);
    marks_free(&browser->marks);
}

bool browser_visit(struct browser *browser, const char *path, struct error *err)
{
    free(browser->destination);
    browser->destination = strdup(path);
    while (browser->page->below)
        page_pop(browser);
    return browser->destination || fail_memory(err);
}

bool browser_show(struct browser *browser, const struct series *series, const char *path,
                  struct error *err)
{
    struct folder *root;

    close_pages(browser);
    browser->series = series;
    return folder_open_root(browser->session.reader, series, &browser->gaps, &root, err) &&
           folder_page_open(browser, root, err) && browser_visit(browser, path, err);
}

static bool list_series(struct browser *browser, struct error *err)
{
    const struct session *session = &browser->session;

    return series_list_make(&session->catalog, &session->filter, &browser->all_series, err) &&
           (browser->all_series.count > 0 ||
            fail(err, ERROR_ABSENT, "there is no %ssnapshot to browse",
                 session->catalog.count > 0 ? "such " : ""));
}

static const struct series *series_with(const struct series_list *list,
                                        const struct object_name *identity)
{
    for (const struct series *series = list->items; series < list->items + list->count; series++)
        for (size_t i = 0; i < series->count; i++) {
            const struct object_name each = snapshot_identity(series->snapshots[i]);
            if (object_name_compare(&each, identity) == 0)
                return series;
        }
    return list->items;
}

bool browser_reload(struct browser *browser, struct error *err)
{
    struct session *session = &browser->session;
    const struct object_name identity = snapshot_identity(series_newest(browser->series));
    char *path = strdup(folder_path(browser->page->folder));

    close_pages(browser);
    series_list_free(&browser->all_series);
    catalog_free(&session->catalog);
    const bool ok = (path || fail_memory(err)) &&
                    catalog_load(session->store, CATALOG_LIVE, &session->catalog, err) &&
                    store_refresh(session->store, err) && list_series(browser, err) &&
                    browser_show(browser, series_with(&browser->all_series, &identity), path, err);
    free(path);
    return ok;
}

/* A backup may have recorded the path as it is typed, or with its symlinks resolved. */
static bool locate(const struct series_list *list, const char *typed, struct strings *spellings,
                   const char **absolute, struct error *err)
{
    char *resolved = realpath(typed, NULL);
    const bool ok = sources_add_absolute(spellings, NULL, typed, err) &&
                    (!resolved || strings_add(spellings, resolved, err));

    free(resolved);
    for (size_t i = 0; ok && i < spellings->count; i++) {
        const char *each = spellings->items[i];
        if (i == 0 || series_fit(series_nearest(list, each), each) >
                          series_fit(series_nearest(list, *absolute), *absolute))
            *absolute = each;
    }
    return ok;
}

static bool show_first(struct browser *browser, const char *typed, struct error *err)
{
    struct strings spellings = {0};
    const char *absolute = "/";
    struct error ignored = {0};
    char *path = NULL;

    /* A working directory that was deleted is a reason to be here. */
    bool ok = locate(&browser->all_series, typed ? typed : ".", &spellings, &absolute,
                     typed ? err : &ignored) ||
              !typed;
    const struct series *series = series_nearest(&browser->all_series, absolute);
    if (ok && series_fit(series, absolute) != FIT_NONE)
        (void)snapshot_resolve_path(series_newest(series), absolute, &path, &ignored);
    else if (ok && typed)
        ok = (*typed != '/' &&
              snapshot_resolve_path(series_newest(series), typed, &path, &ignored)) ||
             fail(err, ERROR_ABSENT,
                  "no snapshot covers '%s'; 'dedupbak snapshots' lists their sources", absolute);
    ok = ok && browser_show(browser, series, path ? path : "", err);
    if (!path && browser->all_series.count > 1)
        page_say(browser, STYLE_PLAIN, "This is one of %zu series. Tab lists them.",
                 browser->all_series.count);
    free(path);
    strings_free(&spellings);
    return ok;
}

static bool is_busy(const struct browser *browser)
{
    return browser->destination ||
           (browser->page->folder && !folder_is_complete(browser->page->folder));
}

static bool read_on(struct browser *browser, struct error *err)
{
    const uint64_t deadline =
        clock_milliseconds() +
        (browser->page->was_drawn ? READING_MILLISECONDS : FIRST_READING_MILLISECONDS);
    bool ok = true;

    while (ok && is_busy(browser) && clock_milliseconds() < deadline)
        ok = folder_read(browser->page->folder, err) &&
             (!browser->destination || folder_page_travel(browser, err));
    return ok;
}

static bool take_key(struct browser *browser, int key, struct error *err)
{
    struct page *page = browser->page;

    free(browser->destination);
    browser->destination = NULL;
    *browser->message = '\0';
    if (key == PRESS_RIGHT || key == 'l')
        key = PRESS_ENTER;
    else if (key == PRESS_ERASE || key == 'h')
        key = PRESS_LEFT;
    if (page_move(page, key))
        return true;
    return page->kind->press ? page->kind->press(browser, page, key, err)
                             : page_press(browser, key, err);
}

/* After a failure, reading waits for a key. One that leaves no page ends it all. */
static bool interact(struct browser *browser, struct error *err)
{
    bool is_paused = false;

    while (!browser->is_leaving) {
        struct error failure = {0};
        bool ok = (is_paused || read_on(browser, &failure)) && page_draw(browser, &failure);
        const int key =
            ok ? page_key(browser, is_busy(browser) && !is_paused ? 0 : -1) : PRESS_NONE;
        if (key != PRESS_NONE && key != PRESS_HANGUP) {
            is_paused = false;
            ok = take_key(browser, key, &failure);
        }
        if (ok)
            continue;
        if (!browser->page || failure.code == ERROR_NO_MEMORY || failure.code == ERROR_INTERRUPTED)
            return fail_with(err, &failure);
        browser->gaps.damaged += failure.code == ERROR_DAMAGED;
        is_paused = key == PRESS_NONE;
        page_say(browser, STYLE_RED, "%s", failure.message);
    }
    return observer_continue(&browser->notices.observer, err);
}

/* The snapshots are loaded before the store is attached, as that asks. */
static bool open_repository(struct browser *browser, struct invocation *call, struct error *err)
{
    struct session *session = &browser->session;

    return session_open(session, call, &(struct session_settings){.keeps_password = true}, err) &&
           session_load(session, err) && list_series(browser, err) &&
           session_attach(session, STORE_READ, err) &&
           store_reader_new(session->store, BLOCK_CACHE, &session->reader, err);
}

bool browser_run(struct invocation *call, const char *typed_path, struct error *err)
{
    struct browser browser = {0};

    notices_start(&browser.notices, call->observer);
    call->observer = &browser.notices.observer;
    bool ok = screen_prepare(err) && open_repository(&browser, call, err) &&
              show_first(&browser, typed_path, err);
    notices_hold(&browser.notices);
    console_clear_progress();
    ok = ok && screen_open(err) && interact(&browser, err);
    screen_close();
    notices_release(&browser.notices);
    if (browser.gaps.damaged > 0 || browser.session.catalog.damaged.count > 0)
        call->status = STATUS_DAMAGED;
    close_pages(&browser);
    free(browser.destination);
    series_list_free(&browser.all_series);
    session_close(&browser.session);
    call->observer = browser.notices.console;
    return ok;
}
