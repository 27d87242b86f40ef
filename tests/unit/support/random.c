#include "tests/unit/support/test.h"

static uint64_t state;

void random_seed(uint64_t seed)
{
    state = seed;
}

/* SplitMix64. */
uint64_t random_u64(void)
{
    uint64_t z = state += UINT64_C(0x9e3779b97f4a7c15);
    z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
    return z ^ z >> 31;
}

size_t random_below(size_t bound)
{
    EXPECT(bound > 0, "no number is below 0");
    return (size_t)(random_u64() % bound);
}

bool random_one_in(size_t n)
{
    return random_below(n) == 0;
}

void random_fill(void *bytes, size_t len)
{
    for (size_t i = 0; i < len; i += sizeof(uint64_t)) {
        uint64_t word = random_u64();
        memcpy((uint8_t *)bytes + i, &word, SW_MIN(len - i, sizeof word));
    }
}
