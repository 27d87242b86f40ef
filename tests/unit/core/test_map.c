#include "core/map.h"
#include "tests/unit/support/test.h"

enum { KEYS = 150 };

typedef struct {
    uint64_t keys[KEYS];
    uint32_t values[KEYS];
    size_t used, capacity;
} model;

static void change_both(sw_map *map, model *m)
{
    size_t i = random_below(KEYS);
    uint32_t value = 1 + (uint32_t)random_below(2);
    if (random_one_in(2)) {
        sw_map_remove(map, m->keys[i], value);
        if (m->values[i] == value) {
            m->values[i] = 0;
            m->used--;
        }
    } else if (m->values[i] || m->used < m->capacity) {
        sw_map_put(map, m->keys[i], value);
        m->used += !m->values[i];
        m->values[i] = value;
    }
}

/* Crowded keys all want the last two slots, so that their runs wrap around the end of the table. */
static void compare_with_model(size_t capacity, bool crowded)
{
    sw_map map;
    model m = { .capacity = capacity, .keys = { 0, UINT64_MAX } };
    assert_int_equal(sw_map_init(&map, capacity), SW_OK);
    for (size_t i = 2; i < KEYS; i++) {
        do
            m.keys[i] = random_u64();
        while (crowded && sw_map_spread(m.keys[i], map.bits) + 2 < (size_t)1 << map.bits);
    }
    for (size_t step = 0; step < 2000; step++) {
        change_both(&map, &m);
        for (size_t i = 0; i < KEYS; i++)
            EXPECT(sw_map_get(&map, m.keys[i]) == m.values[i], "capacity %zu, step %zu, key %zu", capacity,
                   step, i);
    }
    sw_map_release(&map);
}

TEST(puts_and_removals_follow_the_model)
{
    static const size_t capacities[] = { 0, 1, 2, 3, 8, 33, 64, 1000 };
    for (size_t i = 0; i < SW_COUNT(capacities); i++) {
        compare_with_model(capacities[i], false);
        compare_with_model(capacities[i], true);
    }
}

TEST(reserving_grows_a_zeroed_map_and_keeps_its_entries)
{
    uint64_t keys[KEYS];
    sw_map map = { 0 };
    for (uint32_t count = 1; count <= KEYS; count++) {
        assert_int_equal(sw_map_reserve(&map, count), SW_OK);
        assert_in_range(sw_map_size(&map), 2 * count, 4 * count);
        sw_map_put(&map, keys[count - 1] = random_u64(), count);
        assert_int_equal(sw_map_reserve(&map, 1), SW_OK);
        for (uint32_t i = 0; i < count; i++)
            assert_int_equal(sw_map_get(&map, keys[i]), i + 1);
    }
    sw_map_release(&map);
}
