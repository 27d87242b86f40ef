#include "core/checksum.h"

#ifdef __x86_64__
/* Each lane sums whole words, which wraps, and apart their upper halves, which 128 KiB cannot make wrap. The
 * sum of the lower halves follows from the two. */
SW_TARGET_AVX2 static inline uint64_t add_avx2(uint64_t sum, uint8_t *copy, const uint8_t *data, size_t len)
{
    typedef uint32_t lanes __attribute__((vector_size(32)));
    lanes whole = { 0 }, high = { 0 }, words;
    size_t done = len - len % sizeof words;
#pragma GCC unroll 4
    for (size_t i = 0; i < done; i += sizeof words) {
        memcpy(&words, data + i, sizeof words);
        if (copy)
            memcpy(copy + i, &words, sizeof words);
        whole += words;
        high += words >> 16;
    }
    lanes halves = whole - (high << 16) + high;
    for (size_t i = 0; i < sizeof halves / sizeof halves[0]; i++)
        sum += halves[i];
    if (copy)
        memcpy(copy + len - sizeof words, data + len - sizeof words, sizeof words);
    return sw_checksum_add_short(sum, data + done, len - done);
}

SW_TARGET_AVX2 static uint64_t add_or_copy_avx2(uint64_t sum, uint8_t *copy, const uint8_t *data, size_t len)
{
    return copy ? add_avx2(sum, copy, data, len) : add_avx2(sum, NULL, data, len);
}
#endif

uint64_t sw_checksum_copy(sw_cpu cpu, uint64_t sum, uint8_t *copy, const uint8_t *data, size_t len)
{
#ifdef __x86_64__
    if (cpu >= SW_CPU_AVX2 && len >= SW_CHECKSUM_SHORT)
        return add_or_copy_avx2(sum, copy, data, len);
#endif
    (void)cpu;
    if (copy)
        memcpy(copy, data, len);
    return sw_checksum_add_short(sum, data, len);
}
