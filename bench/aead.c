/* Nanoseconds for one message with each AEAD back end, and for one header mask with each BLAKE2b kernel, by
 * size and batch: the best of many short, interleaved rounds. */
#include <stdio.h>

#include "crypto/aead.h"
#include "crypto/blake2b.h"
#include "os/clock.h"

enum {
    MAX_BATCH = 45,
    MAX_BACKENDS = 4,
    ROUNDS = 200,
    ROUND_MESSAGES = 200,
    ROUND_BYTES = 65536,
    OVERHEAD = 36
};

static const struct {
    size_t size, batch;
} shapes[] = {
    { 52, MAX_BATCH }, { 92, MAX_BATCH }, { 576, MAX_BATCH }, { 1420, MAX_BATCH }, { 92, 1 },
    { 92, 2 },         { 92, 3 },         { 92, 4 },          { 92, 8 },           { 1420, 1 },
    { 1420, 2 },       { 1420, 3 },       { 1420, 4 },        { 1420, 8 },         { 16384, 1 },
};
static const size_t mask_batches[] = { 1, 2, 4, MAX_BATCH };

static sw_aead aeads[MAX_BACKENDS];
static size_t backends;
static double cipher_ns[SW_COUNT(shapes)][MAX_BACKENDS][2],
    mask_ns[SW_COUNT(mask_batches)][SW_CPU_AVX512 + 1];

static void keep_best(double *best, uint64_t start, size_t messages)
{
    double ns = (double)(os_now() - start) / (double)messages;
    if (*best == 0 || ns < *best)
        *best = ns;
}

/* Each opening follows a sealing, as it must to succeed, so the second figure is for the pair. */
static void time_cipher(double best[2], sw_aead *aead, size_t size, size_t batch)
{
    static uint8_t key[SW_AEAD_KEY_SIZE], data[ROUND_BYTES];
    sw_aead_job jobs[MAX_BATCH];
    for (size_t i = 0; i < batch; i++)
        jobs[i] = (sw_aead_job){ .key = key, .data = data + i * (size + OVERHEAD), .len = size };
    for (int opening = 0; opening < 2; opening++) {
        uint64_t start = os_now();
        size_t done = 0;
        for (; done < ROUND_MESSAGES && done * size < ROUND_BYTES; done += batch) {
            sw_aead_seal(aead, jobs, batch);
            if (opening)
                sw_aead_open(aead, jobs, batch);
        }
        keep_best(&best[opening], start, done);
    }
}

static void time_mask(double *best, sw_cpu cpu, size_t batch)
{
    static const sw_blake2b_key key;
    sw_blake2b_job jobs[MAX_BATCH];
    for (size_t i = 0; i < batch; i++)
        jobs[i] = (sw_blake2b_job){ .key = &key };
    uint64_t start = os_now();
    size_t done = 0;
    for (; done < ROUND_MESSAGES; done += batch)
        sw_blake2b_batch(cpu, jobs, batch);
    keep_best(best, start, done);
}

static void run_round(void)
{
    for (size_t s = 0; s < SW_COUNT(shapes); s++)
        for (size_t i = 0; i < backends; i++)
            time_cipher(cipher_ns[s][i], &aeads[i], shapes[s].size, shapes[s].batch);
    for (size_t b = 0; b < SW_COUNT(mask_batches); b++)
        for (sw_cpu cpu = SW_CPU_PORTABLE; cpu <= sw_cpu_level(); cpu++)
            time_mask(&mask_ns[b][cpu], cpu, mask_batches[b]);
}

static void print_ciphers(void)
{
    printf("ChaCha20-Poly1305, ns to seal and to open\nbytes batch");
    for (size_t i = 0; i < backends; i++)
        printf(" %15s", aeads[i].backend->name);
    for (size_t s = 0; s < SW_COUNT(shapes); s++) {
        printf("\n%5zu %5zu", shapes[s].size, shapes[s].batch);
        for (size_t i = 0; i < backends; i++)
            printf(" %9.0f %5.0f", cipher_ns[s][i][0], cipher_ns[s][i][1] - cipher_ns[s][i][0]);
    }
    printf("\n");
}

static void print_masks(void)
{
    static const char *const names[] = { "portable", "avx2", "avx512" };
    printf("\nBLAKE2b, ns a mask\nbatch");
    for (sw_cpu cpu = SW_CPU_PORTABLE; cpu <= sw_cpu_level(); cpu++)
        printf(" %9s", names[cpu]);
    for (size_t b = 0; b < SW_COUNT(mask_batches); b++) {
        printf("\n%5zu", mask_batches[b]);
        for (sw_cpu cpu = SW_CPU_PORTABLE; cpu <= sw_cpu_level(); cpu++)
            printf(" %9.0f", mask_ns[b][cpu]);
    }
    printf("\n");
}

int main(void)
{
    if (sw_init() != SW_OK)
        return 1;
    for (const sw_aead_backend *const *b = sw_aead_backends; *b && backends < MAX_BACKENDS; b++)
        if ((!(*b)->usable || (*b)->usable()) && sw_aead_init(&aeads[backends], *b) == SW_OK)
            backends++;
    for (int round = 0; round < ROUNDS; round++)
        run_round();
    print_ciphers();
    print_masks();
    while (backends)
        sw_aead_release(&aeads[--backends]);
    return 0;
}
