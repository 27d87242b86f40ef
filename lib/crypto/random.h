/* The system's random numbers. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { SW_UUID_SIZE = 37 };

void sw_random(void *bytes, size_t len);

/* For jitter and the like, and not for secrets: it has a slight bias. `bound` is not 0. */
uint64_t sw_random_below(uint64_t bound);

/* Spells 16 bytes as a version 4 UUID, in lower case. */
void sw_uuid_format(char uuid[SW_UUID_SIZE], const unsigned char bytes[16]);
void sw_random_uuid(char uuid[SW_UUID_SIZE]);
