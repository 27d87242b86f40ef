/* The back end that runs a batch's jobs side by side. It hands another one what is too few for that. */
#include "core/bytes.h"
#include "core/cpu.h"
#include "core/util.h"
#include "crypto/lanes.h"

enum { MIN_JOBS = 5 }; /* where bench/aead.c finds the lanes level with intel-ipsec-mb */

typedef struct {
    sw_chacha20_lanes lanes;
    sw_poly1305_keys keys;
    uint8_t tags[SW_CHACHA20_LANES][SW_AEAD_TAG_SIZE];
} scratch;

static bool usable(void)
{
    return sw_cpu_level() >= SW_CPU_AVX512;
}

static const sw_aead_backend *backend_for_few(void)
{
#ifdef SW_HAVE_IPSEC_MB
    if (sw_aead_ipsec_mb.usable()) /* it has AVX-512 kernels of its own */
        return &sw_aead_ipsec_mb;
#endif
    return &sw_aead_avx2;
}

static void *start(void)
{
    sw_aead *single = malloc(sizeof *single);
    if (single && sw_aead_init(single, backend_for_few()) == SW_OK)
        return single;
    free(single);
    return NULL;
}

static void stop(void *single)
{
    sw_aead_release(single);
    free(single);
}

static void compute_tags(scratch *s, const sw_aead_job *jobs, size_t count)
{
    for (size_t first = 0; first < count; first += SW_POLY1305_LANES)
        sw_poly1305_tags_avx512(&s->keys, jobs, first, SW_MIN(count - first, (size_t)SW_POLY1305_LANES),
                                s->tags);
}

static void seal_group(scratch *s, sw_aead_job *jobs, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (jobs[i].source)
            memcpy(jobs[i].data, jobs[i].source, jobs[i].len);
    sw_chacha20_xor_avx512(&s->lanes, jobs, count);
    compute_tags(s, jobs, count);
    for (size_t i = 0; i < count; i++)
        memcpy(jobs[i].data + jobs[i].len, s->tags[i], SW_AEAD_TAG_SIZE);
}

static void open_group(scratch *s, sw_aead_job *jobs, size_t count)
{
    compute_tags(s, jobs, count);
    sw_chacha20_xor_avx512(&s->lanes, jobs, count);
    for (size_t i = 0; i < count; i++) {
        const uint8_t *given = jobs[i].data + jobs[i].len, *right = s->tags[i];
        uint64_t difference = (sw_load_le(given, 8) ^ sw_load_le(right, 8)) |
                              (sw_load_le(given + 8, 8) ^ sw_load_le(right + 8, 8));
        __asm__("" : "+r"(difference)); /* or the compiler may compare one half, branch, then the other */
        jobs[i].authentic = difference == 0;
    }
}

/* Returns how many jobs it did. */
static size_t in_groups(void (*group)(scratch *, sw_aead_job *, size_t), sw_aead_job *jobs, size_t count)
{
    scratch s;
    size_t done = 0;
    for (size_t n; (n = SW_MIN(count - done, (size_t)SW_CHACHA20_LANES)) >= MIN_JOBS; done += n) {
        sw_chacha20_start_avx512(&s.lanes, &s.keys, jobs + done, n);
        group(&s, jobs + done, n);
    }
    if (done)
        sw_wipe(&s, sizeof s);
    return done;
}

static void seal_batch(void *single, sw_aead_job *jobs, size_t count)
{
    size_t done = in_groups(seal_group, jobs, count);
    sw_aead_seal(single, jobs + done, count - done);
}

static void open_batch(void *single, sw_aead_job *jobs, size_t count)
{
    size_t done = in_groups(open_group, jobs, count);
    sw_aead_open(single, jobs + done, count - done);
}

const sw_aead_backend sw_aead_avx512 = { "avx512", usable, start, stop, seal_batch, open_batch };
