#include "cmd/browser/browser.h"

static bool run(struct invocation *call, struct error *err)
{
    if (call->json)
        return fail(err, ERROR_USAGE, "browse has no JSON; find and ls have");
#if WITH_NCURSES
    return browser_run(call, call->operands[0], err);
#else
    return fail(err, ERROR_UNSUPPORTED,
                "this dedupbak was built without ncursesw; build it again with libncurses-dev "
                "installed, or use find, ls and restore");
#endif
}

const struct command browse_command = {
    .name = "browse",
    .summary = "look through the history of files, full screen",
    .group = GROUP_BROWSE,
    .operands = "[PATH]",
    .details = "Starts at PATH, or at the working directory, and shows all that was ever saved\n"
               "there. Versions can be previewed, compared, restored and removed; ? lists the\n"
               "keys.",
    .max_operands = 1,
    .operands_are_files = true,
    .options = {filter_options},
    .run = run,
};
