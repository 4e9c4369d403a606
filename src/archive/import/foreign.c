#include "src/archive/import/foreign.h"

#include <string.h>

#include "base/array.h"

#define CONVERT "convert it with: bsdtar -cf - @FILE | dedupbak import -"
#define UNPACK "unpack or mount it, and back that up"
#define DECRYPT "decrypt it into 'dedupbak import -'"

static const struct {
    size_t offset;
    const char *magic;
    const char *kind;
    const char *advice;
} formats[] = {
    {32769, "CD001", "an ISO 9660 image", CONVERT},
    {32769, "BEA01", "a UDF image", UNPACK},
    {0, "7z\xbc\xaf\x27\x1c", "a 7z archive", CONVERT},
    {0, "Rar!\x1a\x07", "a RAR archive", CONVERT},
    {0, "MSCF", "a CAB archive", CONVERT},
    {0, "xar!", "a xar archive", CONVERT},
    {0, "!<arch>\n", "an ar archive, such as a .deb", CONVERT},
    {0, "hsqs", "a SquashFS image", UNPACK},
    {0, "PK\7\10", "one part of a split zip", "'zip -s 0 IN --out OUT' joins the parts"},
    {0, "age-encryption.org/", "encrypted with age", DECRYPT},
    {0, "-----BEGIN PGP MESSAGE", "encrypted with OpenPGP", DECRYPT},
    {0, "Salted__", "encrypted with OpenSSL", DECRYPT},
};

bool foreign_refuse(const char *name, struct span head, struct error *err)
{
    for (size_t i = 0; i < COUNT_OF(formats); i++) {
        const size_t length = strlen(formats[i].magic);

        if (head.length >= formats[i].offset + length &&
            memcmp(head.data + formats[i].offset, formats[i].magic, length) == 0)
            return fail(err, ERROR_SOURCE, "%s is %s, and import reads tar, zip and cpio; %s", name,
                        formats[i].kind, formats[i].advice);
    }
    return fail(err, ERROR_SOURCE,
                "%s is no tar, zip or cpio archive, or its start is truncated or damaged", name);
}
