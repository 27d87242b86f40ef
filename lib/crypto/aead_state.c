/* Apart from the list of backends, since one backend keeps the state of another. */
#include "crypto/aead.h"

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
