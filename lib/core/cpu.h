/* Which vector instructions this machine has. Each level includes the ones before it. */
#pragma once

typedef enum {
    SW_CPU_PORTABLE,
    SW_CPU_AVX2,
    SW_CPU_AVX512, /* F, BW, VL and IFMA: Ice Lake, Zen 4 and later */
} sw_cpu;

#ifdef __x86_64__
#define SW_TARGET_AVX2 __attribute__((target("avx2")))
#define SW_TARGET_AVX512 __attribute__((target("avx512f,avx512bw,avx512vl,avx512ifma")))
#endif

static inline sw_cpu sw_cpu_level(void)
{
#if defined(__x86_64__) && !defined(SW_WITHOUT_AVX512)
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512ifma"))
        return SW_CPU_AVX512;
#endif
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2"))
        return SW_CPU_AVX2;
#endif
    return SW_CPU_PORTABLE;
}
