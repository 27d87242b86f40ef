/* Padded standard base64 (RFC 4648), in constant time, since keys are written in it. */
#pragma once

#include <sealwire/sealwire.h>

#include <stdbool.h>

/* The room for `len` bytes, with the NUL. */
#define SW_BASE64_SIZE(len) (((len) + 2) / 3 * 4 + 1)

void sw_base64_encode(char *text, const uint8_t *bytes, size_t len);

/* Takes only the one spelling of exactly `len` bytes. */
bool sw_base64_decode(uint8_t *bytes, size_t len, sw_text text);

/* The same in the alphabet for URLs. */
void sw_base64url_encode(char *text, const uint8_t *bytes, size_t len);
bool sw_base64url_decode(uint8_t *bytes, size_t len, sw_text text);
