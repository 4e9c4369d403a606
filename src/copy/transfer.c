#include "src/copy/transfer.h"

bool transfer_advance(struct transfer *transfer, uint64_t bytes, struct error *err)
{
    const struct observer *observer = store_observer(transfer->source);

    transfer->progress.bytes_done += bytes;
    observer_progress(observer, &transfer->progress);
    return observer_continue(observer, err);
}
