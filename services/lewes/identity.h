/* Secrets of 32 bytes in the state directory, each in a file of its own. All explain their own failures. */
#pragma once

#include <sealwire/lewes.h>

#include "runtime/state.h"

/* Reads the secret, or makes it. Of several programs that race, all get the same one. */
bool lewes_secret_load(const char *path, uint8_t secret[SW_LEWES_KEY_SIZE]);

/* Succeeds too if the file already holds this secret. */
bool lewes_secret_save(const char *path, const uint8_t secret[SW_LEWES_KEY_SIZE]);

/* The node's Ed25519 seed, and the seed of its static KEM keys. */
bool lewes_identity_load(const char *directory, uint8_t seed[SW_LEWES_KEY_SIZE]);
bool lewes_kem_seed_load(const char *directory, uint8_t seed[SW_LEWES_KEY_SIZE]);

sw_label lewes_key_text(const uint8_t key[SW_LEWES_KEY_SIZE]);                            /* base58 */
sw_label lewes_wireguard_text(const uint8_t key[SW_LEWES_KEY_SIZE]);                      /* base64 */
sw_label lewes_client_key_text(sw_lewes_mode mode, const uint8_t key[SW_LEWES_KEY_SIZE]); /* whichever fits */
sw_label lewes_pin_text(const uint8_t pin[SW_LEWES_KEY_SIZE]);                            /* hex */
