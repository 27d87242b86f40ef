/* Linked over the program's ciphers, this makes a tunnel that encrypts, authenticates and masks nothing. It
 * shows what the rest of the packet path costs. No real node accepts its datagrams. */
#include <stdio.h>
#include <stdlib.h>

#include "crypto/aead.h"
#include "crypto/blake2b.h"

const sw_aead_backend *no_aead(void) __asm__("__wrap_sw_aead_best");
void no_hash(sw_cpu cpu, sw_blake2b_job *jobs, size_t count) __asm__("__wrap_sw_blake2b_batch");

__attribute__((constructor)) static void refuse_other_uses(void)
{
    if (getenv("SEALWIRE_UNENCRYPTED_BENCHMARK"))
        return;
    fputs("sealwire: this build has no cryptography, and is for 'make bench' alone\n", stderr);
    _Exit(1);
}

static void accept_all(void *state, sw_aead_job *jobs, size_t count)
{
    (void)state;
    for (size_t i = 0; i < count; i++)
        jobs[i].authentic = true;
}

const sw_aead_backend *no_aead(void)
{
    static const sw_aead_backend none = { .name = "none", .seal = accept_all, .open = accept_all };
    return &none;
}

void no_hash(sw_cpu cpu, sw_blake2b_job *jobs, size_t count)
{
    (void)cpu, (void)jobs, (void)count;
}
