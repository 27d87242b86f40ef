#include "crypto/seen.h"

#include <sodium.h>

#include "core/bytes.h"
#include "core/util.h"

static uint32_t stamp(uint64_t now_ns)
{
    return (uint32_t)(now_ns / SW_SECOND % UINT32_MAX) + 1;
}

sw_status sw_seen_add(sw_seen *seen, sw_text item, uint64_t now_ns, size_t limit)
{
    uint8_t hash[crypto_shorthash_BYTES];
    if (!seen->map.slots)
        randombytes_buf(seen->key, sizeof seen->key);
    crypto_shorthash(hash, (const uint8_t *)item.at, item.len, seen->key);
    uint64_t key = sw_load_le(hash, sizeof hash);
    if (seen->count && sw_map_get(&seen->map, key))
        return SW_ERR_REPLAY;
    if (seen->count >= limit)
        return SW_ERR_LIMIT;
    if (sw_map_reserve(&seen->map, seen->count + 1) != SW_OK)
        return SW_ERR_NO_MEMORY;
    sw_map_put(&seen->map, key, stamp(now_ns));
    seen->count++;
    return SW_OK;
}

void sw_seen_sweep(sw_seen *seen, uint64_t now_ns, uint32_t age_secs)
{
    for (sw_map_slot *slot = seen->map.slots; seen->count && slot < seen->map.slots + sw_map_size(&seen->map);
         slot++) {
        while (slot->value && stamp(now_ns) - slot->value >= age_secs) { /* a removal may refill the slot */
            sw_map_remove(&seen->map, slot->key, slot->value);
            seen->count--;
        }
    }
}

void sw_seen_release(sw_seen *seen)
{
    sw_map_release(&seen->map);
    *seen = (sw_seen){ 0 };
}
