/* The system's random numbers. */
#pragma once

#include <stddef.h>

void sw_random(void *bytes, size_t len);
