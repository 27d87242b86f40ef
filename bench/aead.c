/* Nanoseconds to seal one message with each AEAD back end, by size and batch: the best of interleaved rounds.
 */
#include <stdio.h>

#include "crypto/aead.h"
#include "os/clock.h"

enum { MAX_BATCH = 45, MAX_SIZE = 1420, ROUNDS = 40, REPEATS = 200, MAX_BACKENDS = 4 };

static double time_once(sw_aead *aead, size_t size, size_t batch)
{
    static uint8_t key[SW_AEAD_KEY_SIZE], data[MAX_BATCH][MAX_SIZE + 36];
    sw_aead_job jobs[MAX_BATCH];
    for (size_t i = 0; i < batch; i++)
        jobs[i] = (sw_aead_job){ .key = key, .data = data[i], .len = size };
    uint64_t start = os_now();
    for (int i = 0; i < REPEATS; i++)
        sw_aead_seal(aead, jobs, batch);
    return (double)(os_now() - start) / (double)(REPEATS * batch);
}

static void print_row(sw_aead *aeads, size_t count, size_t size, size_t batch)
{
    double best[MAX_BACKENDS];
    for (int round = 0; round < ROUNDS; round++) {
        for (size_t i = 0; i < count; i++) {
            double ns = time_once(&aeads[i], size, batch);
            best[i] = round && best[i] < ns ? best[i] : ns;
        }
    }
    printf("\n%5zu %5zu", size, batch);
    for (size_t i = 0; i < count; i++)
        printf(" %15.0f", best[i]);
}

int main(void)
{
    static const size_t sizes[] = { 92, MAX_SIZE }, batches[] = { 1, 3, 4, 8, MAX_BATCH };
    sw_aead aeads[MAX_BACKENDS];
    size_t count = 0;
    if (sw_init() != SW_OK)
        return 1;
    printf("bytes batch");
    for (const sw_aead_backend *const *b = sw_aead_backends; *b && count < MAX_BACKENDS; b++)
        if ((!(*b)->usable || (*b)->usable()) && sw_aead_init(&aeads[count], *b) == SW_OK)
            printf(" %15s", aeads[count++].backend->name);
    for (size_t s = 0; s < SW_COUNT(sizes); s++)
        for (size_t b = 0; b < SW_COUNT(batches); b++)
            print_row(aeads, count, sizes[s], batches[b]);
    printf("\n");
    while (count)
        sw_aead_release(&aeads[--count]);
    return 0;
}
