/* XChaCha20-Poly1305 is ChaCha20-Poly1305 under a key made from the nonce, so any back end can run it. */
#pragma once

#include "crypto/aead.h"

enum { SW_XCHACHA_NONCE_SIZE = 24 };

/* Sets the job's key and nonce. The key is put in `subkey`, which the caller wipes. */
void sw_xchacha_prepare(sw_aead_job *job, uint8_t subkey[SW_AEAD_KEY_SIZE],
                        const uint8_t key[SW_AEAD_KEY_SIZE], const uint8_t nonce[SW_XCHACHA_NONCE_SIZE]);
