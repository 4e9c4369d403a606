#include "src/backup/shrink/passing.h"

#include <string.h>

/* dedupbak-backup(1) lists these. */
static const char content[] =
    "[Bb]uild/ build[-_.]*/ *[-_.]build/ target/ dist/ out/ obj/ .objs/ node_modules/ "
    "__pycache__/ venv/ .venv/ .tox/ .gradle/ .m2/ .npm/ .next/ "
    "*[Cc]ache/ *[Cc]aches/ tmp/ [Tt]emp/ Trash/ .Trash*/ Downloads/ "
    "/var/log/ /var/spool/ *.o *.a *.obj *.pyc *.class *.log *.tmp";
static const char mounts[] = "/dev/ /run/ /tmp/ /snap/ /var/tmp/ /var/lib/docker/ "
                             "/var/lib/kubelet/ **/containers/storage/ .snapshots/ .zfs/ "
                             ".gvfs/ .cache/";

static bool load_words(const char *words, struct patterns **out, struct error *err)
{
    struct strings lines = {0};
    bool ok = true;

    for (; ok && *words; words += strspn(words, " ")) {
        const size_t length = strcspn(words, " ");

        ok = strings_add_bytes(&lines, words, length, err);
        words += length;
    }
    ok = ok && patterns_new(&lines, out, err);
    strings_free(&lines);
    return ok;
}

bool passing_load(struct passing *passing, struct error *err)
{
    return load_words(content, &passing->content, err) && load_words(mounts, &passing->mounts, err);
}

void passing_free(struct passing *passing)
{
    patterns_free(passing->content);
    patterns_free(passing->mounts);
}
