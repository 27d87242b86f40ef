/* SipHash-2-4, with either length of output, in the byte order of the reference. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { SW_SIPHASH_KEY_SIZE = 16 };

void sw_siphash64(uint8_t out[8], const uint8_t key[SW_SIPHASH_KEY_SIZE], const void *message, size_t len);
void sw_siphash128(uint8_t out[16], const uint8_t key[SW_SIPHASH_KEY_SIZE], const void *message, size_t len);
