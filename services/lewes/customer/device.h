/* What a customer keeps for each gateway and device. The same key again is a top-up, and no two gateways or
 * devices have the same. `device` is NULL for this machine's own. Each call explains its own failure.
 *
 *   keys/GATEWAY[.DEVICE]           the WireGuard key
 *   psk/KEY                         the preshared key that goes with the WireGuard key KEY
 *   registrations/GATEWAY[.DEVICE]  how the gateway was reached when it last granted anything */
#pragma once

#include "os/file.h"
#include "services/lewes/client.h"

bool lewes_device_is_name(const char *name);

os_path lewes_device_key_path(const char *directory, const uint8_t gateway_key[SW_LEWES_KEY_SIZE],
                              const char *device);

/* Whether some device has this WireGuard key for that gateway. */
bool lewes_device_has_key(const char *directory, const uint8_t gateway_key[SW_LEWES_KEY_SIZE],
                          const uint8_t secret[SW_LEWES_KEY_SIZE]);

/* Reads it, or makes it. It is random: one derived from the WireGuard key would fall with that key. */
bool lewes_device_load_psk(const char *directory, const uint8_t secret[SW_LEWES_KEY_SIZE],
                           uint8_t psk[SW_LEWES_KEY_SIZE]);

typedef struct {
    lewes_target gateway, entry;
    bool has_entry;
} lewes_record;

os_path lewes_record_path(const char *directory, const uint8_t gateway_key[SW_LEWES_KEY_SIZE],
                          const char *device);

/* `entry` may be NULL. */
bool lewes_record_write(const char *path, const lewes_target *gateway, const lewes_target *entry);
bool lewes_record_read(const char *path, lewes_record *record);
