/* Base58 with Bitcoin's alphabet, for keys. It is not constant-time, so keep secrets out. */
#pragma once

#include <sealwire/sealwire.h>

#include <stdbool.h>

enum { SW_BASE58_BYTES = 32, SW_BASE58_SIZE = 45 };

void sw_base58_encode(char text[SW_BASE58_SIZE], const uint8_t bytes[SW_BASE58_BYTES]);
bool sw_base58_decode(uint8_t bytes[SW_BASE58_BYTES], sw_text text);

/* The same for signatures. */
enum { SW_BASE58_LONG_BYTES = 64, SW_BASE58_LONG_SIZE = 89 };

void sw_base58_encode_long(char text[SW_BASE58_LONG_SIZE], const uint8_t bytes[SW_BASE58_LONG_BYTES]);
bool sw_base58_decode_long(uint8_t bytes[SW_BASE58_LONG_BYTES], sw_text text);
