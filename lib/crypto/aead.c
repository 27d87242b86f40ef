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

#ifdef __x86_64__
const sw_aead_backend *sw_aead_beside_avx512(void)
{
#ifdef SW_HAVE_IPSEC_MB
    if (sw_aead_ipsec_mb.usable()) /* it has AVX-512 kernels of its own */
        return &sw_aead_ipsec_mb;
#endif
    return &sw_aead_avx2;
}
#endif

sw_status sw_aead_init(sw_aead *aead, const sw_aead_backend *backend)
{
    *aead = (sw_aead){ backend, backend->start ? backend->start() : NULL };
    return backend->start && !aead->state ? SW_ERR_NO_MEMORY : SW_OK;
}

void sw_aead_release(sw_aead *aead)
{
    if (aead->state)
        aead->backend->stop(aead->state);
    aead->state = NULL;
}
