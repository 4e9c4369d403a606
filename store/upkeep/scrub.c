#include "store/scrub.h"

#include "store/upkeep/audit.h"

void audit_report(const struct audit *audit, const struct finding *finding)
{
    audit->figures->mendable += finding->kind == FINDING_MENDABLE;
    audit->figures->broken += finding->kind == FINDING_BROKEN;
    audit->figures->left_broken += finding->kind == FINDING_BROKEN && !finding->remedy;
    if (audit->options->found)
        audit->options->found(audit->options->context, finding);
}

bool store_scrub(struct store *store, const struct scrub_options *options, struct chunk_marks *lost,
                 struct scrub_figures *figures, struct error *err)
{
    const struct audit audit = {store, options, lost, figures};

    *figures = (struct scrub_figures){0};
    return audit_twins(&audit, err) && audit_containers(&audit, err);
}
