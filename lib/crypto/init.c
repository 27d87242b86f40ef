#include <sealwire/sealwire.h>

#include <sodium.h>

sw_status sw_init(void)
{
    return sodium_init() < 0 ? SW_ERR_SYSTEM : SW_OK;
}
