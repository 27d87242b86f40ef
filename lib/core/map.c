#include "core/map.h"

#include <stdlib.h>

sw_status sw_map_init(sw_map *map, size_t capacity)
{
    map->bits = 1;
    while (((size_t)1 << map->bits) < 2 * capacity)
        map->bits++;
    map->slots = calloc((size_t)1 << map->bits, sizeof *map->slots);
    return map->slots ? SW_OK : SW_ERR_NO_MEMORY;
}

void sw_map_release(sw_map *map)
{
    free(map->slots);
    map->slots = NULL;
}

sw_status sw_map_reserve(sw_map *map, size_t capacity)
{
    sw_map larger;
    if (sw_map_size(map) >= 2 * capacity)
        return SW_OK;
    if (sw_map_init(&larger, capacity) != SW_OK)
        return SW_ERR_NO_MEMORY;
    for (size_t i = 0; i < sw_map_size(map); i++)
        if (map->slots[i].value)
            sw_map_put(&larger, map->slots[i].key, map->slots[i].value);
    sw_map_release(map);
    *map = larger;
    return SW_OK;
}

void sw_map_remove(sw_map *map, uint64_t key, uint32_t value)
{
    size_t mask = ((size_t)1 << map->bits) - 1;
    size_t hole = (size_t)(sw_map_find(map, key) - map->slots);
    if (map->slots[hole].value != value)
        return;
    /* Pull back each later entry whose search would otherwise stop at the hole. */
    for (size_t i = (hole + 1) & mask; map->slots[i].value; i = (i + 1) & mask) {
        if (((i - sw_map_spread(map->slots[i].key, map->bits)) & mask) >= ((i - hole) & mask)) {
            map->slots[hole] = map->slots[i];
            hole = i;
        }
    }
    map->slots[hole].value = 0;
}
