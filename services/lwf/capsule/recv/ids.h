/* The ledger on disk: a line with the format, then what the library saves, then a record for each message. */
#pragma once

#include "services/lwf/home.h"

typedef struct {
    sw_lwf_ledger *ledger;
    os_path path;
    int fd;
    bool in_doubt; /* a write failed, so the file may differ from the ledger */
} lwf_ids;

/* False after saying why not. */
bool lwf_ids_open(lwf_ids *ids, const lwf_home *home, size_t capacity);

/* After a failure, the record is in neither once lwf_ids_repair has succeeded. Until then a crash may keep
 * it. */
int lwf_ids_append(lwf_ids *ids, const uint8_t record[SW_LWF_RECORD_SIZE]);
int lwf_ids_repair(lwf_ids *ids);

void lwf_ids_prune(lwf_ids *ids);
