#include "crypto/aead.h"

const sw_aead_backend *const sw_aead_backends[] = {
#ifdef __x86_64__
    &sw_aead_avx512,
#endif
#ifdef SW_HAVE_IPSEC_MB
    &sw_aead_ipsec_mb,
#endif
    &sw_aead_sodium,
    NULL,
};

static const sw_aead_backend *first_usable(const sw_aead_backend *const *backend)
{
    while (*backend && (*backend)->usable && !(*backend)->usable())
        backend++;
    return *backend;
}

const sw_aead_backend *sw_aead_best(void)
{
    return first_usable(sw_aead_backends);
}

const sw_aead_backend *sw_aead_best_after(const sw_aead_backend *backend)
{
    const sw_aead_backend *const *place = sw_aead_backends;
    while (*place && *place != backend)
        place++;
    return *place ? first_usable(place + 1) : NULL;
}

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
