/* AES-128-GCM (NIST SP 800-38D), in place, and in constant time on every processor. */
#pragma once

#include <sealwire/sealwire.h>

#include <stdbool.h>

enum { SW_AES_GCM_KEY_SIZE = 16, SW_AES_GCM_NONCE_SIZE = 12, SW_AES_GCM_TAG_SIZE = 16 };

/* `data` is `len` bytes, then the tag. If opening fails, it holds nothing of use. */
void sw_aes_gcm_seal(const uint8_t key[SW_AES_GCM_KEY_SIZE], const uint8_t nonce[SW_AES_GCM_NONCE_SIZE],
                     sw_text ad, uint8_t *data, size_t len);
bool sw_aes_gcm_open(const uint8_t key[SW_AES_GCM_KEY_SIZE], const uint8_t nonce[SW_AES_GCM_NONCE_SIZE],
                     sw_text ad, uint8_t *data, size_t len);
