#include "store/records.h"

#include "store/objects/records.h"
#include "store/parts.h"

bool store_records_list(struct store *store, struct object_names *live,
                        struct object_names *forgotten, struct error *err)
{
    return records_list(&store->vault, live, forgotten, err);
}

bool store_record_read(struct store *store, const struct object_name *name, struct buffer *record,
                       struct error *err)
{
    return record_read(&store->vault, name, record, err);
}

bool store_record_forget(struct store *store, const struct object_name *name, struct error *err)
{
    return vault_may_write(&store->vault, err) && record_forget(&store->vault, name, err);
}

bool store_record_recall(struct store *store, const struct object_name *name, struct error *err)
{
    return vault_may_write(&store->vault, err) && store_lock_confirm(store->lock, err) &&
           record_recall(&store->vault, name, err);
}

bool store_record_purge(struct store *store, const struct object_name *name, struct error *err)
{
    return store_lock_confirm(store->lock, err) && record_purge(&store->vault, name, err);
}
