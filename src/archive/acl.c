#include "src/archive/acl.h"

#include <archive.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/array.h"
#include "src/live/accounts.h"
#include "src/snapshot/entry.h"

enum {
    PERMISSION_BITS = ACL_READ | ACL_WRITE | ACL_EXECUTE, /* libarchive's are the same */
};

struct rule {
    uint32_t tag; /* Linux's */
    uint32_t permissions;
    uint32_t id;
};

static const struct {
    const char *xattr_name;
    int archive_type;
} kinds[ACL_KINDS] = {
    [ACL_ACCESS] = {ACCESS_ACL, ARCHIVE_ENTRY_ACL_TYPE_ACCESS},
    [ACL_DEFAULT] = {DEFAULT_ACL, ARCHIVE_ENTRY_ACL_TYPE_DEFAULT},
};

static const struct {
    uint32_t in_linux;
    int in_archive;
} tags[] = {
    {ACL_USER_OBJ, ARCHIVE_ENTRY_ACL_USER_OBJ},   {ACL_USER, ARCHIVE_ENTRY_ACL_USER},
    {ACL_GROUP_OBJ, ARCHIVE_ENTRY_ACL_GROUP_OBJ}, {ACL_GROUP, ARCHIVE_ENTRY_ACL_GROUP},
    {ACL_MASK, ARCHIVE_ENTRY_ACL_MASK},           {ACL_OTHER, ARCHIVE_ENTRY_ACL_OTHER},
};

const char *acl_xattr_name(enum acl_kind kind)
{
    return kinds[kind].xattr_name;
}

/* Both give 0 for a tag that the other side lacks. */
static uint32_t linux_tag(int tag)
{
    for (size_t i = 0; i < COUNT_OF(tags); i++)
        if (tags[i].in_archive == tag)
            return tags[i].in_linux;
    return 0;
}

static int archive_tag(uint32_t tag)
{
    for (size_t i = 0; i < COUNT_OF(tags); i++)
        if (tags[i].in_linux == tag)
            return tags[i].in_archive;
    return 0;
}

static bool is_for_one_id(const struct rule *rule)
{
    return rule->tag == ACL_USER || rule->tag == ACL_GROUP;
}

/* Counts how many of at most `limit` it could use. */
static bool gather_rules(struct archive_entry *header, int wanted_type, struct rule *rules,
                         size_t limit, size_t *count, struct error *err)
{
    const uint32_t no_id = (uint32_t)ACL_UNDEFINED_ID;
    const char *name;
    int type;
    int permissions;
    int tag;
    int id;

    while (*count < limit && archive_entry_acl_next(header, wanted_type, &type, &permissions, &tag,
                                                    &id, &name) == ARCHIVE_OK) {
        struct rule *rule = &rules[*count];

        *rule = (struct rule){linux_tag(tag), (uint32_t)permissions & PERMISSION_BITS, no_id};
        if (is_for_one_id(rule)) {
            const enum account_kind kind = rule->tag == ACL_USER ? ACCOUNT_USER : ACCOUNT_GROUP;

            rule->id = (uint32_t)id;
            /* GNU tar writes the name alone. */
            if (rule->id == no_id && name && !account_find_id(kind, name, &rule->id, err))
                return false;
            if (rule->id == no_id)
                continue;
        }
        *count += rule->tag != 0;
    }
    return true;
}

static int compare_rules(const void *left_item, const void *right_item)
{
    const struct rule *left = left_item;
    const struct rule *right = right_item;

    return left->tag != right->tag ? COMPARE(left->tag, right->tag) : COMPARE(left->id, right->id);
}

bool acl_from_header(struct archive_entry *header, enum acl_kind kind, struct buffer *value,
                     bool *is_partial, struct error *err)
{
    const int listed = archive_entry_acl_reset(header, kinds[kind].archive_type);

    if (listed <= 0)
        return true;

    struct rule *rules = calloc((size_t)listed, sizeof *rules);
    if (!rules)
        return fail_memory(err);

    size_t count = 0;
    const bool ok =
        gather_rules(header, kinds[kind].archive_type, rules, (size_t)listed, &count, err);
    *is_partial |= count < (size_t)listed;
    array_sort(rules, count, sizeof *rules, compare_rules);
    buffer_put_u32(value, POSIX_ACL_XATTR_VERSION);
    for (size_t i = 0; i < count; i++) {
        buffer_put_u32(value, rules[i].permissions << 16 | rules[i].tag);
        buffer_put_u32(value, rules[i].id);
    }
    free(rules);
    return ok && buffer_ok(value, err);
}

static struct cursor rules_of(struct span value)
{
    struct cursor in = cursor_over(value);

    if (cursor_u32(&in) != POSIX_ACL_XATTR_VERSION)
        cursor_fail(&in);
    return in;
}

static bool next_rule(struct cursor *in, struct rule *rule)
{
    if (in->left == 0)
        return false;

    const uint32_t word = cursor_u32(in);
    *rule = (struct rule){word & 0xffff, word >> 16, cursor_u32(in)};
    if (!archive_tag(rule->tag) || rule->permissions > PERMISSION_BITS)
        cursor_fail(in);
    return !in->failed;
}

/* Gives the permissions of the rule with this tag, if there is one. */
static uint32_t permissions_of(struct span value, uint32_t tag, uint32_t fallback)
{
    struct rule rule;

    for (struct cursor in = rules_of(value); next_rule(&in, &rule);)
        if (rule.tag == tag)
            return rule.permissions;
    return fallback;
}

static uint32_t with_group_and_other(uint32_t mode, uint32_t group, uint32_t other)
{
    return (mode & ~(uint32_t)(S_IRWXG | S_IRWXO)) | group << 3 | other;
}

uint32_t acl_apply_to_mode(struct span access_value, uint32_t mode)
{
    return with_group_and_other(mode,
                                permissions_of(access_value, ACL_MASK, mode >> 3 & PERMISSION_BITS),
                                permissions_of(access_value, ACL_OTHER, mode & PERMISSION_BITS));
}

/* Whoever has a rule of their own would fall among the others, or into the owning group. */
static uint32_t narrow_mode(struct span access_value, uint32_t mode)
{
    const uint32_t mask = mode >> 3 & PERMISSION_BITS;
    uint32_t group = mask;
    uint32_t other = mode & PERMISSION_BITS;
    struct rule rule;

    for (struct cursor in = rules_of(access_value); next_rule(&in, &rule);) {
        if (rule.tag == ACL_GROUP_OBJ || rule.tag == ACL_USER)
            group &= rule.permissions;
        if (is_for_one_id(&rule))
            other &= rule.permissions & mask;
    }
    return with_group_and_other(mode, group, other);
}

uint32_t acl_mode_without(const struct entry *entry)
{
    struct xattr xattr;

    for (struct cursor in = cursor_over(entry->xattrs); xattrs_next(&in, &xattr);)
        if (strcmp(xattr.name, ACCESS_ACL) == 0)
            return narrow_mode(xattr.value, entry->mode);
    return entry->mode;
}

/* libarchive keeps an ID in an int, and writes a negative one as 0, which is root. */
static bool fits_header(struct span value)
{
    struct cursor in = rules_of(value);
    struct rule rule;

    while (next_rule(&in, &rule))
        if (is_for_one_id(&rule) && rule.id > INT32_MAX)
            return false;
    return cursor_finished(&in);
}

bool acl_to_header(const struct xattr *xattr, struct archive_entry *header, bool *is_acl,
                   struct error *err)
{
    const enum acl_kind kind =
        strcmp(xattr->name, acl_xattr_name(ACL_ACCESS)) == 0 ? ACL_ACCESS : ACL_DEFAULT;
    struct rule rule;

    *is_acl = strcmp(xattr->name, acl_xattr_name(kind)) == 0 && fits_header(xattr->value);
    for (struct cursor in = rules_of(xattr->value); *is_acl && next_rule(&in, &rule);)
        if (archive_entry_acl_add_entry(
                header, kinds[kind].archive_type, (int)rule.permissions, archive_tag(rule.tag),
                is_for_one_id(&rule) ? (int)rule.id : ACL_UNDEFINED_ID, NULL) != ARCHIVE_OK)
            return fail_memory(err);
    return true;
}
