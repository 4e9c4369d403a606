#include "store/upkeep/audit.h"

#include "store/format/key_slot.h"
#include "store/objects/records.h"
#include "store/objects/roll.h"
#include "store/objects/twin.h"

/* One object, and how to tell whether a copy of it is sound. */
struct subject {
    const struct vault *vault;
    enum object_type type;
    struct object_name name;
    struct object_path path;
};

static bool parse_copy(void *context, struct span object, struct error *err)
{
    const struct subject *subject = context;
    const struct sealer *sealer = &subject->vault->sealer;
    union {
        struct repository_config config;
        struct key_slot slot;
    } parsed;
    struct buffer record = {0};
    bool ok;

    if (subject->type == OBJECT_CONFIG)
        ok = config_unseal(sealer, object, &parsed.config, err);
    else if (subject->type == OBJECT_KEY)
        ok = key_slot_parse(&subject->name, object, &parsed.slot, err);
    else
        ok = envelope_open(sealer, OBJECT_SNAPSHOT, &subject->name, object, &record, err);
    /* The repository has opened, so a copy that claims to be of another version is damaged. */
    if (!ok && err->code == ERROR_UNSUPPORTED)
        err->code = ERROR_DAMAGED;
    crypto_wipe(&parsed, sizeof parsed);
    buffer_free(&record);
    return ok;
}

/* Seals again a record that the other repository has under the same name. */
static bool fetch_record(const struct audit *audit, const struct subject *subject,
                         struct buffer *object, struct error *err)
{
    struct buffer record = {0};
    struct error cause = {0};
    bool ok = true;

    buffer_reset(object);
    if (subject->type == OBJECT_SNAPSHOT && audit->other &&
        record_read(audit->other, &subject->name, &record, &cause))
        ok = envelope_seal(&audit->store->vault->sealer, OBJECT_SNAPSHOT, &subject->name,
                           buffer_span(&record), object, err);
    buffer_free(&record);
    return ok && (cause.code == ERROR_NONE || cause.code == ERROR_ABSENT ||
                  cause.code == ERROR_DAMAGED || fail_with(err, &cause));
}

static const char *problem_of(const struct error *fault)
{
    return fault->code == ERROR_ABSENT ? "it is missing" : fault->message;
}

static bool settle_broken(const struct audit *audit, const struct subject *subject,
                          struct buffer *scratch, const struct error *fault, struct error *err)
{
    struct finding finding = {FINDING_BROKEN, subject->path.text, problem_of(fault), NULL};
    struct backend *backend = audit->store->vault->backend;

    if (audit->options->mends && !fetch_record(audit, subject, scratch, err))
        return false;
    if (audit->options->mends && scratch->length) {
        if (!backend_put(backend, subject->path.text, buffer_span(scratch), err) ||
            !backend_put(backend, twin_copy_path(subject->path.text).text, buffer_span(scratch),
                         err))
            return false;
        finding.remedy = "fetched from the other repository";
    }
    audit_report(audit, &finding);
    return true;
}

static bool settle_one_fault(const struct audit *audit, const struct subject *subject,
                             bool is_second, const struct error *fault, struct span sound,
                             struct error *err)
{
    const struct object_path path = is_second ? twin_copy_path(subject->path.text) : subject->path;
    /* The second copy is written last and removed first. */
    const bool is_damage = !is_second || fault->code != ERROR_ABSENT;
    struct finding finding = {is_damage ? FINDING_MENDABLE : FINDING_INCOMPLETE, path.text,
                              problem_of(fault), NULL};

    if (audit->options->mends) {
        if (!backend_put(audit->store->vault->backend, path.text, sound, err))
            return false;
        finding.remedy = "rewritten from its other copy";
    }
    audit_report(audit, &finding);
    return true;
}

/* A copy that cannot be read may yet be sound, so that is what the user must hear of. */
static const struct error *most_telling(const struct error faults[2])
{
    return &faults[faults[0].code == ERROR_ABSENT || faults[1].code == ERROR_IO];
}

static bool audit_subject(const struct audit *audit, struct subject *subject, struct error *err)
{
    const struct twin twin = {audit->store->vault->backend, subject->path.text,
                              RECORD_MAX_SIZE + ENVELOPE_MAX_OVERHEAD, parse_copy, subject};
    struct buffer copies[2] = {{0}};
    struct error faults[2] = {{0}};
    bool is_sound[2];
    bool ok = observer_continue(audit->store->vault->observer, err);

    for (size_t i = 0; ok && i < 2; i++) {
        is_sound[i] = twin_get_one(&twin, i == 1, &copies[i], &faults[i]);
        ok = is_sound[i] || faults[i].code == ERROR_ABSENT || error_is_damage(&faults[i]) ||
             fail_with(err, &faults[i]);
    }
    /* If both are absent, it was removed since the listing. */
    if (ok && is_sound[0] != is_sound[1])
        ok = settle_one_fault(audit, subject, is_sound[0], &faults[is_sound[0]],
                              buffer_span(&copies[is_sound[1]]), err);
    else if (ok && !is_sound[0] &&
             (faults[0].code != ERROR_ABSENT || faults[1].code != ERROR_ABSENT))
        ok = settle_broken(audit, subject, &copies[0], most_telling(faults), err);
    buffer_free(&copies[0]);
    buffer_free(&copies[1]);
    return ok;
}

static bool audit_lost_record(const struct audit *audit, struct subject *subject, struct error *err)
{
    const uint64_t left_before = audit->figures->left_broken;
    struct buffer scratch = {0};
    struct error fault = {0};

    error_set(&fault, ERROR_DAMAGED, "it has vanished without being forgotten");

    const bool ok = settle_broken(audit, subject, &scratch, &fault, err);
    audit->figures->snapshots_lost += audit->figures->left_broken - left_before;
    buffer_free(&scratch);
    return ok;
}

static struct subject subject_in(const struct audit *audit, const char *folder,
                                 enum object_type type, const struct object_name *name)
{
    return (struct subject){audit->store->vault, type, *name, layout_path(folder, name)};
}

static bool audit_keys(const struct audit *audit, struct error *err)
{
    struct object_names keys = {0};
    bool ok = twin_list(audit->store->vault->backend, FOLDER_KEYS, &keys, err);

    for (size_t i = 0; ok && i < keys.count; i++) {
        struct subject key = subject_in(audit, FOLDER_KEYS, OBJECT_KEY, &keys.items[i]);
        ok = audit_subject(audit, &key, err);
    }
    object_names_free(&keys);
    return ok;
}

static bool audit_records(const struct audit *audit, struct error *err)
{
    struct roll roll = {0};
    bool ok = roll_call(audit->store->vault, &roll, err);

    for (size_t i = 0; ok && i < roll.count; i++) {
        struct subject record =
            subject_in(audit, FOLDER_SNAPSHOTS, OBJECT_SNAPSHOT, &roll.entries[i].name);
        ok = roll.entries[i].is_forgotten || audit_subject(audit, &record, err);
    }
    for (size_t i = 0; ok && i < roll.lost.count; i++) {
        struct subject record =
            subject_in(audit, FOLDER_SNAPSHOTS, OBJECT_SNAPSHOT, &roll.lost.items[i]);
        ok = audit_lost_record(audit, &record, err);
    }
    roll_free(&roll);
    return ok;
}

bool audit_twins(const struct audit *audit, struct error *err)
{
    struct subject config = {
        .vault = audit->store->vault, .type = OBJECT_CONFIG, .path = {PATH_CONFIG}};

    return audit_subject(audit, &config, err) && audit_keys(audit, err) &&
           audit_records(audit, err);
}
