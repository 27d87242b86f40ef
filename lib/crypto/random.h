/* The system's random numbers. */
#pragma once

#include <stddef.h>

enum { SW_UUID_SIZE = 37 };

void sw_random(void *bytes, size_t len);

/* Spells 16 bytes as a version 4 UUID, in lower case. */
void sw_uuid_format(char uuid[SW_UUID_SIZE], const unsigned char bytes[16]);
void sw_random_uuid(char uuid[SW_UUID_SIZE]);
