/* The back end for AVX2. Jobs of like length run side by side, and the rest alone. */
#include <immintrin.h>

#include "core/util.h"
#include "crypto/avx2.h"

enum {
    MIN_JOBS = 3, /* where bench/aead.c finds a group level with its jobs alone */
    SHORT = 256,  /* every lane of Poly1305 waits for the longest, so jobs up to this length keep apart */
};

/* More than the kernels' frames take in an optimised build, as a test checks. */
enum { SINGLE_STACK = 2560, GROUP_STACK = 3584 };

/* Never inlined, so that the frames lie as wipe_stack expects. */
#define APART SW_TARGET_AVX2 __attribute__((noinline)) static

static bool usable(void)
{
    return sw_cpu_level() >= SW_CPU_AVX2;
}

KERNEL void conclude(sw_aead_job *job, const uint8_t tag[SW_AEAD_TAG_SIZE], bool sealing)
{
    uint8_t *place = job->data + job->len;
    if (sealing) {
        memcpy(place, tag, SW_AEAD_TAG_SIZE);
        return;
    }
    __m128i difference = _mm_loadu_si128((const void *)place) ^ _mm_loadu_si128((const void *)tag);
    job->authentic = _mm_testz_si128(difference, difference);
}

APART void run_single(sw_aead_job *job, bool sealing)
{
    uint8_t tag[SW_AEAD_TAG_SIZE];
    sw_aead_single_avx2(job, sealing, tag);
    conclude(job, tag, sealing);
}

APART void run_group(const sw_aead_group *group, bool sealing)
{
    sw_group_keys keys;
    uint8_t tags[SW_AVX2_LANES][SW_AEAD_TAG_SIZE];
    sw_chacha20_start_avx2(&keys, group);
    if (!sealing)
        sw_poly1305_tags_avx2(&keys, group, tags);
    sw_chacha20_xor_avx2(&keys, group, sealing);
    if (sealing)
        sw_poly1305_tags_avx2(&keys, group, tags);
    for (size_t i = 0; i < group->count; i++)
        conclude(group->jobs[i], tags[i], sealing);
}

/* With sixteen registers the compiler spills secrets where no name reaches, so this wipes the whole of the
 * frames below run_batch. It may miss the start of that function's own, which holds none. */
APART void wipe_stack(size_t count)
{
    size_t depth = count >= MIN_JOBS ? GROUP_STACK : SINGLE_STACK;
    volatile sw_avx2_word frames[GROUP_STACK / sizeof(sw_avx2_word)];
#pragma GCC unroll 8
    for (size_t i = 1; i <= depth / sizeof *frames; i++)
        frames[SW_COUNT(frames) - i] = (sw_avx2_word){ 0 };
    _mm256_zeroall();
}

APART void run_batch(sw_aead_job *jobs, size_t count, bool sealing)
{
    sw_aead_group groups[2];
    groups[0].count = groups[1].count = 0;
    for (size_t i = 0; i < count; i++) {
        sw_aead_group *group = &groups[jobs[i].len > SHORT];
        if (jobs[i].ad_len)
            run_single(&jobs[i], sealing);
        else
            group->jobs[group->count++] = &jobs[i];
        if (group->count == SW_AVX2_LANES) {
            run_group(group, sealing);
            group->count = 0;
        }
    }
    for (sw_aead_group *group = groups; group < groups + SW_COUNT(groups); group++) {
        if (group->count >= MIN_JOBS)
            run_group(group, sealing);
        else
            for (size_t i = 0; i < group->count; i++)
                run_single(group->jobs[i], sealing);
    }
}

static void seal_batch(void *state, sw_aead_job *jobs, size_t count)
{
    (void)state;
    run_batch(jobs, count, true);
    wipe_stack(count);
}

static void open_batch(void *state, sw_aead_job *jobs, size_t count)
{
    (void)state;
    run_batch(jobs, count, false);
    wipe_stack(count);
}

const sw_aead_backend sw_aead_avx2 = {
    .name = "avx2", .usable = usable, .seal = seal_batch, .open = open_batch
};
