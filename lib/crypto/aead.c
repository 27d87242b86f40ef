#include "crypto/aead.h"

const sw_aead_backend *const sw_aead_backends[] = {
#ifdef __x86_64__
    &sw_aead_avx512,   &sw_aead_avx2,
#endif
#ifdef SW_HAVE_IPSEC_MB
    &sw_aead_ipsec_mb,
#endif
    &sw_aead_sodium,   NULL,
};

const sw_aead_backend *sw_aead_best(void)
{
    const sw_aead_backend *const *backend = sw_aead_backends;
    while (*backend && (*backend)->usable && !(*backend)->usable())
        backend++;
    return *backend;
}
