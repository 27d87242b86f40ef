/* A cipher that ends the test if it is ever asked to seal twice with one key and nonce. */
#pragma once

#include "crypto/aead.h"

void nonces_watch(sw_aead *aead);
void nonces_forget(void);
