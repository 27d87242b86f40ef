/* CRC-32C (Castagnoli), as iSCSI has it. */
#pragma once

#include <stddef.h>
#include <stdint.h>

uint32_t sw_crc32c(const uint8_t *data, size_t len);

/* The same without the CPU's instruction, for tests. */
uint32_t sw_crc32c_portable(const uint8_t *data, size_t len);
