#include "src/live/amount.h"

#include <sys/stat.h>

#include "src/live/survey.h"

static bool count_up_to(struct survey *survey, struct amount wanted,
                        const struct observer *observer, bool *is_reached, struct error *err)
{
    struct amount found = {0};
    const struct sighting *sighting;

    do {
        if (!observer_continue(observer, err) || !survey_next(survey, &sighting, err))
            return false;
        if (sighting && sighting->kind == SIGHTING_LEAF && S_ISREG(sighting->status.mode)) {
            found.files++;
            found.bytes += sighting->status.size;
        }
        *is_reached = found.files >= wanted.files && found.bytes >= wanted.bytes;
    } while (sighting && !*is_reached);
    return true;
}

bool amount_is_present(const char *directory, struct amount wanted, const struct observer *observer,
                       bool *is_present, struct error *err)
{
    struct strings sources = {0};
    const struct walk_options options = {
        .root = directory, .sources = &sources, .disregards_ignore_files = true};
    struct survey *survey = NULL;
    struct error cause = {0};

    *is_present = false;
    const bool ok = strings_add(&sources, directory, &cause) &&
                    survey_start(&options, SURVEY_REPORT, 1, &survey, &cause) &&
                    count_up_to(survey, wanted, observer, is_present, &cause);
    survey_free(survey);
    strings_free(&sources);
    return ok || cause.code == ERROR_SOURCE || fail_with(err, &cause);
}
