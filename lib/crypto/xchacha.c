#include "crypto/xchacha.h"

#include <sodium.h>
#include <string.h>

void sw_xchacha_prepare(sw_aead_job *job, uint8_t subkey[SW_AEAD_KEY_SIZE],
                        const uint8_t key[SW_AEAD_KEY_SIZE], const uint8_t nonce[SW_XCHACHA_NONCE_SIZE])
{
    crypto_core_hchacha20(subkey, nonce, key, NULL);
    job->key = subkey;
    memset(job->nonce, 0, 4);
    memcpy(job->nonce + 4, nonce + crypto_core_hchacha20_INPUTBYTES, 8);
}
