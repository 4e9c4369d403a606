/* What people type for jobs, and what a job remembers: the same bytes go to each parser. */
#include "src/jobs/config/config.h"
#include "src/jobs/schedule/crontab.h"
#include "src/jobs/state/state.h"
#include "tests/fuzz/support/fuzz.h"

void fuzz_one(struct span input)
{
    struct config config = {0};
    struct job_state state = {0};
    struct timetable timetable = {0};
    struct strings jobs = {0};
    struct buffer text = {0};
    struct error err = {0};

    (void)fuzz_accepts(config_parse(input, "/nonexistent/config", &config, &err), &err,
                       ERROR_USAGE);
    job_state_parse(input, &state);
    REQUIRE(memchr(state.trouble, '\0', sizeof state.trouble));
    REQUIRE(crontab_list_jobs(input, &jobs, &err));
    REQUIRE(crontab_list_words(input, "home", &jobs, &err));
    buffer_put(&text, input.data, input.length);
    if (fuzz_accepts(timetable_parse_cron(buffer_text(&text), &timetable, &err), &err, ERROR_USAGE))
        REQUIRE(timetable_next(&timetable, 1700000000) > 1700000000);
    config_free(&config);
    strings_free(&jobs);
    buffer_free(&text);
}

void fuzz_make_seeds(void)
{
    fuzz_add_text_seed("repository = /backup\n[job home]\nsource = \"~/a b\" ; note\n"
                       "exclude = *.o\nevery = daily\nkeep-daily = 7\nkeep-within = 2w\n"
                       "dump = a.sql=dump a\n");
    fuzz_add_text_seed("MAILTO=x\n5 * * * * /bin/dedupbak run home # dedupbak job home\n");
    fuzz_add_text_seed("*/15 1-5,9 29 feb mon-fri");
}
