#include "store/upkeep/audit.h"

void audit_report(const struct audit *audit, const struct finding *finding)
{
    audit->figures->mendable += finding->kind == FINDING_MENDABLE;
    audit->figures->broken += finding->kind == FINDING_BROKEN;
    audit->figures->left_broken += finding->kind == FINDING_BROKEN && !finding->remedy;
    if (audit->options->found)
        audit->options->found(audit->options->context, finding);
}
