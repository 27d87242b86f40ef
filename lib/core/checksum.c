#include "core/checksum.h"

static uint64_t add_portable(uint64_t sum, const uint8_t *data, size_t len)
{
    uint32_t word;
    for (; len >= sizeof word; data += sizeof word, len -= sizeof word) {
        memcpy(&word, data, sizeof word);
        sum += word;
    }
    uint8_t tail[sizeof word] = { 0 };
    for (size_t i = 0; i < len; i++)
        tail[i] = data[i];
    memcpy(&word, tail, sizeof word);
    return sum + word;
}

#ifdef __x86_64__
/* The halves of each 32-bit lane are summed apart, so 128 KiB cannot overflow a lane. */
SW_TARGET_AVX2 static uint64_t add_avx2(uint64_t sum, const uint8_t *data, size_t len)
{
    typedef uint32_t lanes __attribute__((vector_size(32)));
    lanes low = { 0 }, high = { 0 }, words;
#pragma GCC unroll 4
    for (size_t i = 0; i < len / sizeof words; i++) {
        memcpy(&words, data + i * sizeof words, sizeof words);
        low += words & 0xffff;
        high += words >> 16;
    }
    low += high;
    for (size_t i = 0; i < sizeof low / sizeof low[0]; i++)
        sum += low[i];
    return add_portable(sum, data + len - len % sizeof words, len % sizeof words);
}
#endif

uint64_t sw_checksum_add_with(sw_cpu cpu, uint64_t sum, const uint8_t *data, size_t len)
{
#ifdef __x86_64__
    if (cpu >= SW_CPU_AVX2)
        return add_avx2(sum, data, len);
#endif
    (void)cpu;
    return add_portable(sum, data, len);
}

uint64_t sw_checksum_add(uint64_t sum, const uint8_t *data, size_t len)
{
    return sw_checksum_add_with(len < 64 ? SW_CPU_PORTABLE : sw_cpu_level(), sum, data, len);
}
