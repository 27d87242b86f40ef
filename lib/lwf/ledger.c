/* What is saved is also what is kept: the greatest date ever pruned, then a record for each message. No
 * date reaches the first byte, so that is the version. */
#include <sealwire/lwf.h>

#include "core/bytes.h"
#include "core/text.h"
#include "crypto/seen.h"

enum {
    KEEP_SECS = 30 * 86400,
    AHEAD_SECS = 3600,
    DEFAULT_CAPACITY = 1000000,
    DATE = 8,
    KEY = SW_LWF_RECORD_SIZE - DATE,
};

struct sw_lwf_ledger {
    sw_buffer saved;
    sw_seen index;
    size_t capacity;
};

static sw_status index_all(sw_lwf_ledger *ledger)
{
    for (size_t at = DATE; at < ledger->saved.len; at += SW_LWF_RECORD_SIZE)
        if (sw_seen_add(&ledger->index, sw_bytes(ledger->saved.data + at, KEY), 0, SIZE_MAX) ==
            SW_ERR_NO_MEMORY)
            return SW_ERR_NO_MEMORY;
    return SW_OK;
}

sw_status sw_lwf_ledger_new(sw_text saved, size_t capacity, sw_lwf_ledger **out)
{
    static const uint8_t never_pruned[DATE];
    *out = NULL;
    if (saved.len == 0)
        saved = sw_bytes(never_pruned, DATE);
    if (saved.at[0] != 0)
        return SW_ERR_UNSUPPORTED;
    if (saved.len % SW_LWF_RECORD_SIZE != DATE)
        return SW_ERR_TRUNCATED;
    sw_lwf_ledger *ledger = calloc(1, sizeof *ledger);
    if (!ledger || !sw_buffer_try_add(&ledger->saved, saved.at, saved.len) || index_all(ledger) != SW_OK) {
        sw_lwf_ledger_free(ledger);
        return SW_ERR_NO_MEMORY;
    }
    ledger->capacity = capacity ? capacity : DEFAULT_CAPACITY;
    *out = ledger;
    return SW_OK;
}

void sw_lwf_ledger_free(sw_lwf_ledger *ledger)
{
    if (!ledger)
        return;
    sw_buffer_release(&ledger->saved);
    sw_seen_release(&ledger->index);
    free(ledger);
}

static bool has_run_out(uint64_t date, uint64_t now)
{
    return date < now && now - date > KEEP_SECS;
}

static bool holds(const sw_lwf_ledger *ledger, const uint8_t *record)
{
    sw_seen index = ledger->index; /* with a limit of 0, adding only looks */
    return sw_seen_add(&index, sw_bytes(record, KEY), 0, 0) == SW_ERR_REPLAY;
}

sw_status sw_lwf_ledger_check(const sw_lwf_ledger *ledger, sw_time time,
                              const uint8_t sender[SW_LWF_CELL_SIZE], const sw_lwf_message *message,
                              sw_lwf_mode mode, uint8_t record[SW_LWF_RECORD_SIZE])
{
    uint64_t now = time.unix_ns / SW_SECOND, date = message->created;
    if (mode == SW_LWF_MODE_A) /* kept for as long as the same message would pass in a bundle */
        date = SW_MAX(SW_MIN(date, now + AHEAD_SECS), now);
    memcpy(record, sender, SW_LWF_CELL_SIZE);
    memcpy(record + SW_LWF_CELL_SIZE, message->id, sizeof message->id);
    sw_store_be(record + KEY, date, DATE);
    if (holds(ledger, record))
        return SW_ERR_REPLAY;
    if (mode != SW_LWF_MODE_A &&
        (has_run_out(date, now) || date <= sw_load_be((const uint8_t *)ledger->saved.data, DATE)))
        return SW_ERR_TOO_OLD;
    if (date > now + AHEAD_SECS)
        return SW_ERR_CLOCK;
    return ledger->index.count >= ledger->capacity ? SW_ERR_BUSY : SW_OK;
}

sw_status sw_lwf_ledger_add(sw_lwf_ledger *ledger, const uint8_t record[SW_LWF_RECORD_SIZE])
{
    if (!sw_buffer_try_add(&ledger->saved, record, SW_LWF_RECORD_SIZE))
        return SW_ERR_NO_MEMORY;
    sw_status status = sw_seen_add(&ledger->index, sw_bytes(record, KEY), 0, SIZE_MAX);
    if (status != SW_OK)
        sw_buffer_truncate(&ledger->saved, ledger->saved.len - SW_LWF_RECORD_SIZE);
    return status == SW_ERR_REPLAY ? SW_OK : status;
}

bool sw_lwf_ledger_prune(sw_lwf_ledger *ledger, sw_time time)
{
    uint8_t *saved = (uint8_t *)ledger->saved.data;
    size_t kept = DATE;
    for (size_t at = DATE; at < ledger->saved.len; at += SW_LWF_RECORD_SIZE) {
        uint64_t date = sw_load_be(saved + at + KEY, DATE);
        if (has_run_out(date, time.unix_ns / SW_SECOND)) {
            sw_store_be(saved, SW_MAX(date, sw_load_be(saved, DATE)), DATE);
        } else {
            memmove(saved + kept, saved + at, SW_LWF_RECORD_SIZE);
            kept += SW_LWF_RECORD_SIZE;
        }
    }
    if (kept == ledger->saved.len)
        return false;
    sw_buffer_truncate(&ledger->saved, kept);
    sw_seen_sweep(&ledger->index, 0, 0); /* it keeps its memory, so filling it again cannot fail */
    index_all(ledger);
    return true;
}

sw_text sw_lwf_ledger_saved(const sw_lwf_ledger *ledger)
{
    return sw_buffer_text(&ledger->saved);
}
