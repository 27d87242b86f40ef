/* A hash table from 64-bit keys to non-zero 32-bit values, which grows only when told to. Its hash
 * is not keyed: insert what the operator or an authenticated peer chose, or a keyed hash of anything else. */
#pragma once

#include <sealwire/sealwire.h>

typedef struct {
    uint64_t key;
    uint32_t value; /* 0: empty */
} sw_map_slot;

typedef struct {
    sw_map_slot *slots;
    unsigned bits; /* there are 2^bits slots, at most half of them in use */
} sw_map;

sw_status sw_map_init(sw_map *map, size_t capacity);
void sw_map_release(sw_map *map);

/* Makes room for `capacity` entries in all. It also takes a zeroed map. On an error the map is unchanged. */
sw_status sw_map_reserve(sw_map *map, size_t capacity);

static inline size_t sw_map_size(const sw_map *map)
{
    return map->slots ? (size_t)1 << map->bits : 0;
}

/* A key's first choice among 2^bits slots. */
static inline size_t sw_map_spread(uint64_t key, unsigned bits)
{
    return (size_t)(key * UINT64_C(0x9e3779b97f4a7c15) >> (64 - bits)); /* 2^64 over the golden ratio */
}

/* The slot that holds `key`, or the empty one where it belongs. */
static inline sw_map_slot *sw_map_find(const sw_map *map, uint64_t key)
{
    size_t i = sw_map_spread(key, map->bits);
    while (map->slots[i].value && map->slots[i].key != key)
        i = (i + 1) & (((size_t)1 << map->bits) - 1);
    return &map->slots[i];
}

/* The value, or 0. */
static inline uint32_t sw_map_get(const sw_map *map, uint64_t key)
{
    return sw_map_find(map, key)->value;
}

/* Adds or replaces. The caller stays within the capacity. */
static inline void sw_map_put(sw_map *map, uint64_t key, uint32_t value)
{
    *sw_map_find(map, key) = (sw_map_slot){ key, value };
}

/* Removes `key` if it maps to `value`. */
void sw_map_remove(sw_map *map, uint64_t key, uint32_t value);

/* For a map of counts, in which 0 takes no entry. The caller stays within the capacity, and above 0. */
static inline void sw_map_count_up(sw_map *map, uint64_t key)
{
    sw_map_put(map, key, sw_map_get(map, key) + 1);
}

static inline void sw_map_count_down(sw_map *map, uint64_t key)
{
    uint32_t count = sw_map_get(map, key);
    if (count > 1)
        sw_map_put(map, key, count - 1);
    else
        sw_map_remove(map, key, count);
}
